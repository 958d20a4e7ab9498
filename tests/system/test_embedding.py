"""The real model: against reference vectors, and from a workbook to a finding."""

import subprocess

import abider
import numpy as np
import onnxruntime
import pandas
import pytest
from huggingface_hub import hf_hub_download
from programs import PROGRAM, short_week
from tokenizers import Tokenizer

EXPORT = "Xenova/all-MiniLM-L6-v2"
TEXTS = [
    "Where is my order?",
    "hi",
    "I was charged twice for the heater, and I want one of the payments back.",
    "Firefox crashes on start-up since v128.0.3 (error 0xC0000005)!!",
    "¿Dónde está mi maleta? Café, naïve, Straße",
    "荷物が届いていません 🙂",
    "The parcel was due on Monday, but the tracking page has not changed for a week. " * 6,
]


def reference_vectors(texts):
    """From ONNX Runtime, in floats, one text at a time."""
    tokenizer = Tokenizer.from_file(hf_hub_download(EXPORT, "tokenizer.json"))
    tokenizer.no_padding()
    model = onnxruntime.InferenceSession(hf_hub_download(EXPORT, "onnx/model.onnx"))
    for tokens in tokenizer.encode_batch(texts):
        ids = np.array([tokens.ids])
        inputs = {"input_ids": ids, "attention_mask": 0 * ids + 1, "token_type_ids": 0 * ids}
        mean = model.run(None, inputs)[0][0].mean(axis=0)
        yield mean / np.linalg.norm(mean)


@pytest.mark.parametrize(("flags", "least"), [(["--embed"], 0.985), (["--model", EXPORT], 0.9999)])
def test_the_vectors_are_those_of_onnx_runtime(start, flags, least):
    client = start("serve", "--in-memory", *flags).client
    options = abider.Options(k=2, delay=0, exact=True, model="all-MiniLM-L6-v2")
    # Pushed apart a little, since a copy of a point is not its neighbour.
    stored = 1.001 * np.array(list(reference_vectors(TEXTS)))
    client.ingest("s", stored, ids=range(len(TEXTS)), options=options)
    explanations = client.score("s", texts=TEXTS, explain=1).explanations
    nearest = [explanations[row].neighbours[0] for row in range(len(TEXTS))]
    assert [int(each.id) for each in nearest] == list(range(len(TEXTS)))
    assert min(1 - each.distance**2 / 2 for each in nearest) > least


def test_a_help_desks_workbook_gives_its_finding(tmp_path):
    week = short_week(tmp_path).iloc[::-1]
    tickets = pandas.DataFrame(
        {
            "Ticket number": 70_000 + week.index,
            "Created at": week.time.dt.tz_convert("America/New_York").dt.tz_localize(None),
            "Description": week.text,
            "Status": "open",
        }
    )
    tickets.to_excel(tmp_path / "tickets.xlsx", index=False)
    command = [PROGRAM, "scan", tmp_path / "tickets.xlsx", "--timezone", "America/New_York"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert all(word in done.stderr for word in ['"Description"', '"Created at"', "sorted"])
    (sentence,) = [line for line in done.stdout.splitlines() if "something new" in line]
    assert "twice" in sentence and ("EST" in sentence or "EDT" in sentence)
