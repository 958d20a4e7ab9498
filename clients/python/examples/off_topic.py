"""Flags off-topic questions to a bank's help desk.

Questions are compared with a baseline of good ones. A stream without one learns from all its traffic, so off-topic
questions that keep coming would soon look ordinary.

Needs a daemon that embeds texts: `abider serve --embed --in-memory`.
"""

import itertools

import abider

OPENINGS = [
    "How do I",
    "Can you help me",
    "I need to",
    "Is it possible to",
    "Why can't I",
    "Please",
]
ACTIONS = ["freeze", "replace", "check", "update", "cancel", "activate", "unblock", "renew"]
THINGS = [
    "my debit card",
    "my credit card",
    "my savings account",
    "a standing order",
    "my PIN",
    "my overdraft",
]
ENDINGS = ["", " today", " from the app", " while I am abroad", " before Friday", " by phone"]
NEW_QUESTIONS = [
    "How can I freeze my debit card in the app?",
    "What is a good recipe for mushroom risotto?",
    "I need to cancel a standing order this week",
    "Who won the football match last night?",
    "Can you help me renew my credit card?",
    "Write me a poem about the sea",
]


def main() -> None:
    parts = itertools.product(OPENINGS, ACTIONS, THINGS, ENDINGS)
    good = [f"{opening} {action} {thing}{ending}" for opening, action, thing, ending in parts]

    with abider.Client() as client:
        client.create_baseline("on-topic", texts=good, ids=good, metric="cosine")
        options = abider.Options(baseline="on-topic")
        client.ingest("help-desk", texts=NEW_QUESTIONS, options=options)
        results = client.score("help-desk", texts=NEW_QUESTIONS, explain=1)

    for row, question in enumerate(NEW_QUESTIONS):
        verdict = "OFF TOPIC" if results.anomaly[row] else "fine"
        nearest = results.explanations[row].neighbours[0].id
        print(f"{verdict:9}  score {results.score[row]:5.1f}  {question}  (nearest: {nearest})")


if __name__ == "__main__":
    main()
