"""The asyncio client."""

import asyncio
from collections.abc import AsyncIterator, Callable, Mapping
from functools import cached_property
from typing import Any

import grpc
from numpy.typing import ArrayLike

from . import _requests
from ._columns import Ids, Measures, Tags, Texts, Times, id_list
from ._connection import CHANNEL_OPTIONS, Connection
from ._delivery import IN_FLIGHT, Delivery
from ._errors import AbiderError, translated
from ._points import BATCH, Points
from ._requests import File, Metric, Options, Order, stream_options
from ._results import Results, warned_if_all_rejected
from ._topics import Topics
from .v1 import abider_pb2 as pb
from .v1.abider_pb2_grpc import AbiderStub


class AsyncClient(Connection):
    """The same calls as `Client`, for one event loop."""

    @cached_property
    def _channel(self) -> grpc.aio.Channel:
        if self._credentials is None:
            return grpc.aio.insecure_channel(self._address, CHANNEL_OPTIONS)
        return grpc.aio.secure_channel(self._address, self._credentials, CHANNEL_OPTIONS)

    @cached_property
    def _stub(self) -> Any:
        return AbiderStub(self._channel)  # type: ignore[no-untyped-call]

    async def close(self) -> None:
        """Closes the connection."""
        await self._channel.close(None)

    async def __aenter__(self) -> "AsyncClient":
        return self

    async def __aexit__(self, *_: object) -> None:
        await self.close()

    async def _call(self, method: str, request: object) -> Any:
        with translated(self._address):
            return await getattr(self._stub, method)(request, metadata=self._metadata)

    async def _responses(self, method: str, request: object) -> AsyncIterator[Any]:
        call = getattr(self._stub, method)(request, metadata=self._metadata)
        try:
            with translated(self._address):
                async for response in call:
                    yield response
        finally:
            call.cancel()

    async def ingest(
        self,
        stream: str,
        vectors: ArrayLike | None = None,
        *,
        ids: Ids | None = None,
        texts: Texts | None = None,
        tags: Tags | None = None,
        timestamps_ms: Times | None = None,
        measures: Measures | None = None,
        watch: bool = False,
        options: Options | None = None,
        explain: int = 0,
        batch_size: int = BATCH,
    ) -> Results:
        """Scores and learns each row, creating the stream if there is none.

        If the daemon goes away, this reconnects and resumes, and no row counts twice. With
        `explain` above 0, every row is explained with that many neighbours. Without vectors, a
        daemon that was started with `--embed` makes them from the texts.
        """
        points = Points(vectors, ids, tags, timestamps_ms, watch, batch_size, texts, measures)
        with self._producers.lend(points.batches) as producer:
            delivery = Delivery(stream, points, options, explain, producer, self._retry_for)
            while delivery.unanswered:
                try:
                    await self._deliver(delivery)
                except AbiderError as error:
                    await asyncio.sleep(delivery.pause_after(error))
        return warned_if_all_rejected(delivery.results())

    async def _deliver(self, delivery: Delivery) -> None:
        room, batches = asyncio.Semaphore(IN_FLIGHT), delivery.unanswered

        async def requests() -> AsyncIterator[pb.IngestRequest]:
            for batch in batches:
                await room.acquire()
                yield delivery.request(batch)

        try:
            async for response in self._responses("Ingest", requests()):
                delivery.receive(response)
                room.release()
        finally:
            # Lets gRPC's sender, which may be waiting for room, find that the call is over.
            room.release()

    async def score(
        self,
        stream: str,
        vectors: ArrayLike | None = None,
        *,
        texts: Texts | None = None,
        explain: int = 0,
    ) -> Results:
        """Scores each row as if it were the next to arrive, and changes nothing."""
        results: list[pb.PointResult] = []
        for batch in Points(vectors, texts=texts):
            request = pb.ScoreRequest(stream=stream, points=batch, explain_neighbours=explain)
            results += (await self._call("Score", request)).results
        return warned_if_all_rejected(Results(results))

    async def add_measures(self, stream: str, ids: Ids, measures: Measures) -> list[str]:
        """Gives stored points measures, such as `{"rating=down": [1, 0]}`. A repeat counts once.

        Returns the ids of the points that have left the window, or never came.
        """
        missing: list[str] = []
        for request in _requests.measurings(stream, ids, measures):
            missing += (await self._call("AddMeasures", request)).missing
        return missing

    async def delete_points(
        self, stream: str, ids: Ids = (), *, tags: Mapping[str, Any] | None = None
    ) -> int:
        """Deletes the points `ids`, and those with all of `tags`. Returns how many were stored."""
        request = _requests.deletion(stream, ids, tags or {})
        return int((await self._call("DeletePoints", request)).deleted)

    async def create_stream(self, stream: str, options: Options | None = None) -> pb.StreamInfo:
        """Creates an empty stream. Fails if it exists."""
        request = pb.CreateStreamRequest(stream=stream, options=stream_options(options))
        info: pb.StreamInfo = await self._call("CreateStream", request)
        return info

    async def update_stream(self, stream: str, options: Options) -> pb.StreamInfo:
        """Changes `alpha`, `window`, `max_age_ms`, `false_findings` or `model` of a live stream."""
        request = pb.UpdateStreamRequest(stream=stream, options=stream_options(options))
        info: pb.StreamInfo = await self._call("UpdateStream", request)
        return info

    async def describe_stream(self, stream: str) -> pb.StreamInfo:
        """A stream's options and counts."""
        info: pb.StreamInfo = await self._call(
            "DescribeStream", pb.DescribeStreamRequest(stream=stream)
        )
        return info

    async def list_streams(self) -> list[pb.StreamInfo]:
        """The streams that the token may read."""
        return list((await self._call("ListStreams", pb.ListStreamsRequest())).streams)

    async def delete_stream(self, stream: str) -> None:
        """Deletes a stream and everything stored of it."""
        await self._call("DeleteStream", pb.DeleteStreamRequest(stream=stream))

    async def watch(
        self,
        stream: str,
        probes: ArrayLike | None = None,
        *,
        ids: Ids | None = None,
        texts: Texts | None = None,
        options: Options | None = None,
    ) -> list[pb.WatchedPoint]:
        """Watches `probes` or `texts`, under `ids` if given; without either, the stored points `ids`."""
        points: list[pb.WatchedPoint] = []
        for request in _requests.watches(stream, probes, ids, texts, options):
            points += (await self._call("Watch", request)).points
        return points

    async def unwatch(self, stream: str, ids: Ids) -> int:
        """Stops watching points, and returns how many were watched."""
        request = pb.UnwatchRequest(stream=stream, ids=id_list(ids))
        return int((await self._call("Unwatch", request)).unwatched)

    async def watched(self, stream: str, ids: Ids = ()) -> list[pb.WatchedPoint]:
        """The watched points in the order added, or only those in `ids`."""
        request = pb.ListWatchedRequest(stream=stream, ids=id_list(ids))
        points: list[pb.WatchedPoint] = []
        while True:
            page = await self._call("ListWatched", request)
            points += page.points
            request.page_token = page.next_page_token
            if not request.page_token:
                return points

    def subscribe(
        self,
        stream: str,
        *,
        anomalies: bool = False,
        watched: bool = False,
        drift: bool = False,
        findings: bool = False,
    ) -> AsyncIterator[pb.Event]:
        """Events from the start of the iteration on. With no kind chosen, all of them."""
        request = _requests.subscription(
            stream, anomalies=anomalies, watched=watched, drift=drift, findings=findings
        )
        return self._responses("Subscribe", request)

    async def findings(
        self,
        stream: str,
        *,
        open_only: bool = False,
        members: bool = False,
        member_points: bool = False,
    ) -> list[pb.Finding]:
        """What has changed in the stream, oldest first. Each has a `sentence`.

        `members` adds their points' ids, and `member_points` the texts, times and tags of those
        that are still in the window.
        """
        request = pb.ListFindingsRequest(
            stream=stream, open_only=open_only, members=members, member_points=member_points
        )
        findings: list[pb.Finding] = []
        while True:
            page = await self._call("ListFindings", request)
            findings += page.findings
            request.page_token = page.next_page_token
            if not request.page_token:
                return findings

    async def acknowledge(self, stream: str, finding: int, *, undo: bool = False) -> pb.Finding:
        """Says that a finding has been seen. It stays open, and is quiet unless it gets worse."""
        request = pb.AcknowledgeFindingRequest(stream=stream, id=finding, undo=undo)
        seen: pb.Finding = await self._call("AcknowledgeFinding", request)
        return seen

    async def expect(
        self, stream: str, finding: int, *, for_ms: int = 0, undo: bool = False
    ) -> pb.Finding:
        """Closes a finding and silences changes like it, for so long or for good."""
        request = pb.ExpectFindingRequest(stream=stream, id=finding, for_ms=for_ms, undo=undo)
        marked: pb.Finding = await self._call("ExpectFinding", request)
        return marked

    async def topics(
        self, stream: str, *, compare_ms: int = 0, history: bool = False, members: bool = False
    ) -> Topics:
        """What the stream is about. `compare_ms` sets the latest period beside the one before."""
        request = pb.ListTopicsRequest(
            stream=stream, compare_ms=compare_ms, history=history, members=members
        )
        topics: list[pb.Topic] = []
        while True:
            page = await self._call("ListTopics", request)
            topics += page.topics
            request.page_token = page.next_page_token
            if not request.page_token:
                return Topics(topics)

    async def rename_topic(self, stream: str, topic: int, label: str) -> pb.Topic:
        """Gives a topic a name of your own. An empty one brings back its own label."""
        request = pb.RenameTopicRequest(stream=stream, id=topic, label=label)
        renamed: pb.Topic = await self._call("RenameTopic", request)
        return renamed

    async def incidents(
        self, stream: str, *, order: Order = "recent", limit: int = 0
    ) -> pb.ListIncidentsResponse:
        """A stream's incidents and drift events."""
        found: pb.ListIncidentsResponse = await self._call(
            "ListIncidents", _requests.incidents(stream, order, limit)
        )
        return found

    async def create_baseline(
        self,
        name: str,
        vectors: ArrayLike | None = None,
        *,
        ids: Ids | None = None,
        texts: Texts | None = None,
        tags: Tags | None = None,
        k: int | None = None,
        metric: Metric | None = None,
        progress: Callable[[int, int], object] | None = None,
    ) -> pb.BaselineInfo:
        """Loads or replaces a reference set. `progress` is told how many of how many are indexed."""
        requests = _requests.baseline(name, Points(vectors, ids, tags, texts=texts), k, metric)
        report = pb.BaselineProgress()
        async for report in self._responses("CreateBaseline", requests):
            if progress:
                progress(report.indexed, report.total)
        return report.ready

    async def list_baselines(self) -> list[pb.BaselineInfo]:
        """The baselines that the token may read."""
        return list((await self._call("ListBaselines", pb.ListBaselinesRequest())).baselines)

    async def delete_baseline(self, name: str) -> None:
        """Deletes a baseline that no stream uses."""
        await self._call("DeleteBaseline", pb.DeleteBaselineRequest(baseline=name))

    async def backup(self, stream: str, path: File) -> None:
        """Saves a stream's whole state to a file."""
        with _requests.whole_file(path) as file:
            async for chunk in self._responses(
                "BackupStream", pb.BackupStreamRequest(stream=stream)
            ):
                await asyncio.to_thread(file.write, chunk.data)

    async def restore(self, stream: str, path: File, *, replace: bool = False) -> pb.StreamInfo:
        """Loads a backup. An existing stream is discarded only with `replace`."""
        with await asyncio.to_thread(open, path, "rb") as file:
            info: pb.StreamInfo = await self._call(
                "RestoreStream", _requests.restore(stream, file, replace)
            )
        return info
