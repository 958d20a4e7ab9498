from google.protobuf.internal import containers as _containers
from google.protobuf.internal import enum_type_wrapper as _enum_type_wrapper
from google.protobuf import descriptor as _descriptor
from google.protobuf import message as _message
from typing import ClassVar as _ClassVar, Iterable as _Iterable, Mapping as _Mapping, Optional as _Optional, Union as _Union

DESCRIPTOR: _descriptor.FileDescriptor

class Metric(int, metaclass=_enum_type_wrapper.EnumTypeWrapper):
    __slots__ = ()
    METRIC_UNSPECIFIED: _ClassVar[Metric]
    METRIC_EUCLIDEAN: _ClassVar[Metric]
    METRIC_COSINE: _ClassVar[Metric]

class Scorer(int, metaclass=_enum_type_wrapper.EnumTypeWrapper):
    __slots__ = ()
    SCORER_UNSPECIFIED: _ClassVar[Scorer]
    SCORER_HYBRID: _ClassVar[Scorer]
    SCORER_ANGLE: _ClassVar[Scorer]
    SCORER_LID: _ClassVar[Scorer]
    SCORER_DISTANCE: _ClassVar[Scorer]

class IncidentOrder(int, metaclass=_enum_type_wrapper.EnumTypeWrapper):
    __slots__ = ()
    INCIDENT_ORDER_UNSPECIFIED: _ClassVar[IncidentOrder]
    INCIDENT_ORDER_SCORE: _ClassVar[IncidentOrder]
    INCIDENT_ORDER_SIZE: _ClassVar[IncidentOrder]
METRIC_UNSPECIFIED: Metric
METRIC_EUCLIDEAN: Metric
METRIC_COSINE: Metric
SCORER_UNSPECIFIED: Scorer
SCORER_HYBRID: Scorer
SCORER_ANGLE: Scorer
SCORER_LID: Scorer
SCORER_DISTANCE: Scorer
INCIDENT_ORDER_UNSPECIFIED: IncidentOrder
INCIDENT_ORDER_SCORE: IncidentOrder
INCIDENT_ORDER_SIZE: IncidentOrder

class StreamOptions(_message.Message):
    __slots__ = ("k", "metric", "window", "max_age_ms", "delay", "alpha", "scorer", "exact", "watch_all", "estimators", "dimension", "baseline", "findings", "false_findings", "source_tag", "group_by", "model")
    K_FIELD_NUMBER: _ClassVar[int]
    METRIC_FIELD_NUMBER: _ClassVar[int]
    WINDOW_FIELD_NUMBER: _ClassVar[int]
    MAX_AGE_MS_FIELD_NUMBER: _ClassVar[int]
    DELAY_FIELD_NUMBER: _ClassVar[int]
    ALPHA_FIELD_NUMBER: _ClassVar[int]
    SCORER_FIELD_NUMBER: _ClassVar[int]
    EXACT_FIELD_NUMBER: _ClassVar[int]
    WATCH_ALL_FIELD_NUMBER: _ClassVar[int]
    ESTIMATORS_FIELD_NUMBER: _ClassVar[int]
    DIMENSION_FIELD_NUMBER: _ClassVar[int]
    BASELINE_FIELD_NUMBER: _ClassVar[int]
    FINDINGS_FIELD_NUMBER: _ClassVar[int]
    FALSE_FINDINGS_FIELD_NUMBER: _ClassVar[int]
    SOURCE_TAG_FIELD_NUMBER: _ClassVar[int]
    GROUP_BY_FIELD_NUMBER: _ClassVar[int]
    MODEL_FIELD_NUMBER: _ClassVar[int]
    k: int
    metric: Metric
    window: int
    max_age_ms: int
    delay: int
    alpha: float
    scorer: Scorer
    exact: bool
    watch_all: bool
    estimators: _containers.RepeatedScalarFieldContainer[str]
    dimension: int
    baseline: str
    findings: bool
    false_findings: float
    source_tag: str
    group_by: str
    model: str
    def __init__(self, k: _Optional[int] = ..., metric: _Optional[_Union[Metric, str]] = ..., window: _Optional[int] = ..., max_age_ms: _Optional[int] = ..., delay: _Optional[int] = ..., alpha: _Optional[float] = ..., scorer: _Optional[_Union[Scorer, str]] = ..., exact: bool = ..., watch_all: bool = ..., estimators: _Optional[_Iterable[str]] = ..., dimension: _Optional[int] = ..., baseline: _Optional[str] = ..., findings: bool = ..., false_findings: _Optional[float] = ..., source_tag: _Optional[str] = ..., group_by: _Optional[str] = ..., model: _Optional[str] = ...) -> None: ...

class Point(_message.Message):
    __slots__ = ("values", "f32", "f16", "id", "timestamp_ms", "tags", "watch", "text", "measures")
    class TagsEntry(_message.Message):
        __slots__ = ("key", "value")
        KEY_FIELD_NUMBER: _ClassVar[int]
        VALUE_FIELD_NUMBER: _ClassVar[int]
        key: str
        value: str
        def __init__(self, key: _Optional[str] = ..., value: _Optional[str] = ...) -> None: ...
    class MeasuresEntry(_message.Message):
        __slots__ = ("key", "value")
        KEY_FIELD_NUMBER: _ClassVar[int]
        VALUE_FIELD_NUMBER: _ClassVar[int]
        key: str
        value: float
        def __init__(self, key: _Optional[str] = ..., value: _Optional[float] = ...) -> None: ...
    VALUES_FIELD_NUMBER: _ClassVar[int]
    F32_FIELD_NUMBER: _ClassVar[int]
    F16_FIELD_NUMBER: _ClassVar[int]
    ID_FIELD_NUMBER: _ClassVar[int]
    TIMESTAMP_MS_FIELD_NUMBER: _ClassVar[int]
    TAGS_FIELD_NUMBER: _ClassVar[int]
    WATCH_FIELD_NUMBER: _ClassVar[int]
    TEXT_FIELD_NUMBER: _ClassVar[int]
    MEASURES_FIELD_NUMBER: _ClassVar[int]
    values: _containers.RepeatedScalarFieldContainer[float]
    f32: bytes
    f16: bytes
    id: str
    timestamp_ms: int
    tags: _containers.ScalarMap[str, str]
    watch: bool
    text: str
    measures: _containers.ScalarMap[str, float]
    def __init__(self, values: _Optional[_Iterable[float]] = ..., f32: _Optional[bytes] = ..., f16: _Optional[bytes] = ..., id: _Optional[str] = ..., timestamp_ms: _Optional[int] = ..., tags: _Optional[_Mapping[str, str]] = ..., watch: bool = ..., text: _Optional[str] = ..., measures: _Optional[_Mapping[str, float]] = ...) -> None: ...

class PointResult(_message.Message):
    __slots__ = ("id", "rejection", "warm_up", "score", "p_value", "anomaly", "abid", "rabid", "mean_cosine", "mle", "distance", "estimates", "explanation", "topic")
    class EstimatesEntry(_message.Message):
        __slots__ = ("key", "value")
        KEY_FIELD_NUMBER: _ClassVar[int]
        VALUE_FIELD_NUMBER: _ClassVar[int]
        key: str
        value: float
        def __init__(self, key: _Optional[str] = ..., value: _Optional[float] = ...) -> None: ...
    ID_FIELD_NUMBER: _ClassVar[int]
    REJECTION_FIELD_NUMBER: _ClassVar[int]
    WARM_UP_FIELD_NUMBER: _ClassVar[int]
    SCORE_FIELD_NUMBER: _ClassVar[int]
    P_VALUE_FIELD_NUMBER: _ClassVar[int]
    ANOMALY_FIELD_NUMBER: _ClassVar[int]
    ABID_FIELD_NUMBER: _ClassVar[int]
    RABID_FIELD_NUMBER: _ClassVar[int]
    MEAN_COSINE_FIELD_NUMBER: _ClassVar[int]
    MLE_FIELD_NUMBER: _ClassVar[int]
    DISTANCE_FIELD_NUMBER: _ClassVar[int]
    ESTIMATES_FIELD_NUMBER: _ClassVar[int]
    EXPLANATION_FIELD_NUMBER: _ClassVar[int]
    TOPIC_FIELD_NUMBER: _ClassVar[int]
    id: str
    rejection: Rejection
    warm_up: float
    score: float
    p_value: float
    anomaly: bool
    abid: float
    rabid: float
    mean_cosine: float
    mle: float
    distance: float
    estimates: _containers.ScalarMap[str, float]
    explanation: Explanation
    topic: int
    def __init__(self, id: _Optional[str] = ..., rejection: _Optional[_Union[Rejection, _Mapping]] = ..., warm_up: _Optional[float] = ..., score: _Optional[float] = ..., p_value: _Optional[float] = ..., anomaly: bool = ..., abid: _Optional[float] = ..., rabid: _Optional[float] = ..., mean_cosine: _Optional[float] = ..., mle: _Optional[float] = ..., distance: _Optional[float] = ..., estimates: _Optional[_Mapping[str, float]] = ..., explanation: _Optional[_Union[Explanation, _Mapping]] = ..., topic: _Optional[int] = ...) -> None: ...

class Rejection(_message.Message):
    __slots__ = ("code", "message")
    CODE_FIELD_NUMBER: _ClassVar[int]
    MESSAGE_FIELD_NUMBER: _ClassVar[int]
    code: str
    message: str
    def __init__(self, code: _Optional[str] = ..., message: _Optional[str] = ...) -> None: ...

class Explanation(_message.Message):
    __slots__ = ("terms", "neighbours", "deviations")
    TERMS_FIELD_NUMBER: _ClassVar[int]
    NEIGHBOURS_FIELD_NUMBER: _ClassVar[int]
    DEVIATIONS_FIELD_NUMBER: _ClassVar[int]
    terms: Terms
    neighbours: _containers.RepeatedCompositeFieldContainer[Neighbour]
    deviations: _containers.RepeatedCompositeFieldContainer[Deviation]
    def __init__(self, terms: _Optional[_Union[Terms, _Mapping]] = ..., neighbours: _Optional[_Iterable[_Union[Neighbour, _Mapping]]] = ..., deviations: _Optional[_Iterable[_Union[Deviation, _Mapping]]] = ...) -> None: ...

class Terms(_message.Message):
    __slots__ = ("distance", "angle", "dimension", "wide")
    DISTANCE_FIELD_NUMBER: _ClassVar[int]
    ANGLE_FIELD_NUMBER: _ClassVar[int]
    DIMENSION_FIELD_NUMBER: _ClassVar[int]
    WIDE_FIELD_NUMBER: _ClassVar[int]
    distance: float
    angle: float
    dimension: float
    wide: float
    def __init__(self, distance: _Optional[float] = ..., angle: _Optional[float] = ..., dimension: _Optional[float] = ..., wide: _Optional[float] = ...) -> None: ...

class Neighbour(_message.Message):
    __slots__ = ("id", "distance", "tags")
    class TagsEntry(_message.Message):
        __slots__ = ("key", "value")
        KEY_FIELD_NUMBER: _ClassVar[int]
        VALUE_FIELD_NUMBER: _ClassVar[int]
        key: str
        value: str
        def __init__(self, key: _Optional[str] = ..., value: _Optional[str] = ...) -> None: ...
    ID_FIELD_NUMBER: _ClassVar[int]
    DISTANCE_FIELD_NUMBER: _ClassVar[int]
    TAGS_FIELD_NUMBER: _ClassVar[int]
    id: str
    distance: float
    tags: _containers.ScalarMap[str, str]
    def __init__(self, id: _Optional[str] = ..., distance: _Optional[float] = ..., tags: _Optional[_Mapping[str, str]] = ...) -> None: ...

class Deviation(_message.Message):
    __slots__ = ("coordinate", "value", "expected", "z")
    COORDINATE_FIELD_NUMBER: _ClassVar[int]
    VALUE_FIELD_NUMBER: _ClassVar[int]
    EXPECTED_FIELD_NUMBER: _ClassVar[int]
    Z_FIELD_NUMBER: _ClassVar[int]
    coordinate: int
    value: float
    expected: float
    z: float
    def __init__(self, coordinate: _Optional[int] = ..., value: _Optional[float] = ..., expected: _Optional[float] = ..., z: _Optional[float] = ...) -> None: ...

class StreamInfo(_message.Message):
    __slots__ = ("name", "options", "points", "anomalies", "stored", "watched", "warm_up", "memory_bytes", "drifting", "error", "open_findings", "unknown_rhythm")
    NAME_FIELD_NUMBER: _ClassVar[int]
    OPTIONS_FIELD_NUMBER: _ClassVar[int]
    POINTS_FIELD_NUMBER: _ClassVar[int]
    ANOMALIES_FIELD_NUMBER: _ClassVar[int]
    STORED_FIELD_NUMBER: _ClassVar[int]
    WATCHED_FIELD_NUMBER: _ClassVar[int]
    WARM_UP_FIELD_NUMBER: _ClassVar[int]
    MEMORY_BYTES_FIELD_NUMBER: _ClassVar[int]
    DRIFTING_FIELD_NUMBER: _ClassVar[int]
    ERROR_FIELD_NUMBER: _ClassVar[int]
    OPEN_FINDINGS_FIELD_NUMBER: _ClassVar[int]
    UNKNOWN_RHYTHM_FIELD_NUMBER: _ClassVar[int]
    name: str
    options: StreamOptions
    points: int
    anomalies: int
    stored: int
    watched: int
    warm_up: float
    memory_bytes: int
    drifting: _containers.RepeatedScalarFieldContainer[str]
    error: str
    open_findings: int
    unknown_rhythm: str
    def __init__(self, name: _Optional[str] = ..., options: _Optional[_Union[StreamOptions, _Mapping]] = ..., points: _Optional[int] = ..., anomalies: _Optional[int] = ..., stored: _Optional[int] = ..., watched: _Optional[int] = ..., warm_up: _Optional[float] = ..., memory_bytes: _Optional[int] = ..., drifting: _Optional[_Iterable[str]] = ..., error: _Optional[str] = ..., open_findings: _Optional[int] = ..., unknown_rhythm: _Optional[str] = ...) -> None: ...

class CreateStreamRequest(_message.Message):
    __slots__ = ("stream", "options")
    STREAM_FIELD_NUMBER: _ClassVar[int]
    OPTIONS_FIELD_NUMBER: _ClassVar[int]
    stream: str
    options: StreamOptions
    def __init__(self, stream: _Optional[str] = ..., options: _Optional[_Union[StreamOptions, _Mapping]] = ...) -> None: ...

class UpdateStreamRequest(_message.Message):
    __slots__ = ("stream", "options")
    STREAM_FIELD_NUMBER: _ClassVar[int]
    OPTIONS_FIELD_NUMBER: _ClassVar[int]
    stream: str
    options: StreamOptions
    def __init__(self, stream: _Optional[str] = ..., options: _Optional[_Union[StreamOptions, _Mapping]] = ...) -> None: ...

class DescribeStreamRequest(_message.Message):
    __slots__ = ("stream",)
    STREAM_FIELD_NUMBER: _ClassVar[int]
    stream: str
    def __init__(self, stream: _Optional[str] = ...) -> None: ...

class ListStreamsRequest(_message.Message):
    __slots__ = ()
    def __init__(self) -> None: ...

class ListStreamsResponse(_message.Message):
    __slots__ = ("streams", "model")
    STREAMS_FIELD_NUMBER: _ClassVar[int]
    MODEL_FIELD_NUMBER: _ClassVar[int]
    streams: _containers.RepeatedCompositeFieldContainer[StreamInfo]
    model: str
    def __init__(self, streams: _Optional[_Iterable[_Union[StreamInfo, _Mapping]]] = ..., model: _Optional[str] = ...) -> None: ...

class DeleteStreamRequest(_message.Message):
    __slots__ = ("stream",)
    STREAM_FIELD_NUMBER: _ClassVar[int]
    stream: str
    def __init__(self, stream: _Optional[str] = ...) -> None: ...

class DeleteStreamResponse(_message.Message):
    __slots__ = ()
    def __init__(self) -> None: ...

class IngestRequest(_message.Message):
    __slots__ = ("stream", "points", "options", "producer", "explain_neighbours", "max_response_bytes")
    STREAM_FIELD_NUMBER: _ClassVar[int]
    POINTS_FIELD_NUMBER: _ClassVar[int]
    OPTIONS_FIELD_NUMBER: _ClassVar[int]
    PRODUCER_FIELD_NUMBER: _ClassVar[int]
    EXPLAIN_NEIGHBOURS_FIELD_NUMBER: _ClassVar[int]
    MAX_RESPONSE_BYTES_FIELD_NUMBER: _ClassVar[int]
    stream: str
    points: _containers.RepeatedCompositeFieldContainer[Point]
    options: StreamOptions
    producer: Producer
    explain_neighbours: int
    max_response_bytes: int
    def __init__(self, stream: _Optional[str] = ..., points: _Optional[_Iterable[_Union[Point, _Mapping]]] = ..., options: _Optional[_Union[StreamOptions, _Mapping]] = ..., producer: _Optional[_Union[Producer, _Mapping]] = ..., explain_neighbours: _Optional[int] = ..., max_response_bytes: _Optional[int] = ...) -> None: ...

class Producer(_message.Message):
    __slots__ = ("id", "sequence", "answered_below")
    ID_FIELD_NUMBER: _ClassVar[int]
    SEQUENCE_FIELD_NUMBER: _ClassVar[int]
    ANSWERED_BELOW_FIELD_NUMBER: _ClassVar[int]
    id: str
    sequence: int
    answered_below: int
    def __init__(self, id: _Optional[str] = ..., sequence: _Optional[int] = ..., answered_below: _Optional[int] = ...) -> None: ...

class IngestResponse(_message.Message):
    __slots__ = ("results", "duplicate", "more")
    RESULTS_FIELD_NUMBER: _ClassVar[int]
    DUPLICATE_FIELD_NUMBER: _ClassVar[int]
    MORE_FIELD_NUMBER: _ClassVar[int]
    results: _containers.RepeatedCompositeFieldContainer[PointResult]
    duplicate: bool
    more: bool
    def __init__(self, results: _Optional[_Iterable[_Union[PointResult, _Mapping]]] = ..., duplicate: bool = ..., more: bool = ...) -> None: ...

class ScoreRequest(_message.Message):
    __slots__ = ("stream", "points", "explain_neighbours")
    STREAM_FIELD_NUMBER: _ClassVar[int]
    POINTS_FIELD_NUMBER: _ClassVar[int]
    EXPLAIN_NEIGHBOURS_FIELD_NUMBER: _ClassVar[int]
    stream: str
    points: _containers.RepeatedCompositeFieldContainer[Point]
    explain_neighbours: int
    def __init__(self, stream: _Optional[str] = ..., points: _Optional[_Iterable[_Union[Point, _Mapping]]] = ..., explain_neighbours: _Optional[int] = ...) -> None: ...

class ScoreResponse(_message.Message):
    __slots__ = ("results",)
    RESULTS_FIELD_NUMBER: _ClassVar[int]
    results: _containers.RepeatedCompositeFieldContainer[PointResult]
    def __init__(self, results: _Optional[_Iterable[_Union[PointResult, _Mapping]]] = ...) -> None: ...

class AddMeasuresRequest(_message.Message):
    __slots__ = ("stream", "points")
    STREAM_FIELD_NUMBER: _ClassVar[int]
    POINTS_FIELD_NUMBER: _ClassVar[int]
    stream: str
    points: _containers.RepeatedCompositeFieldContainer[PointMeasures]
    def __init__(self, stream: _Optional[str] = ..., points: _Optional[_Iterable[_Union[PointMeasures, _Mapping]]] = ...) -> None: ...

class PointMeasures(_message.Message):
    __slots__ = ("id", "measures")
    class MeasuresEntry(_message.Message):
        __slots__ = ("key", "value")
        KEY_FIELD_NUMBER: _ClassVar[int]
        VALUE_FIELD_NUMBER: _ClassVar[int]
        key: str
        value: float
        def __init__(self, key: _Optional[str] = ..., value: _Optional[float] = ...) -> None: ...
    ID_FIELD_NUMBER: _ClassVar[int]
    MEASURES_FIELD_NUMBER: _ClassVar[int]
    id: str
    measures: _containers.ScalarMap[str, float]
    def __init__(self, id: _Optional[str] = ..., measures: _Optional[_Mapping[str, float]] = ...) -> None: ...

class AddMeasuresResponse(_message.Message):
    __slots__ = ("added", "missing")
    ADDED_FIELD_NUMBER: _ClassVar[int]
    MISSING_FIELD_NUMBER: _ClassVar[int]
    added: int
    missing: _containers.RepeatedScalarFieldContainer[str]
    def __init__(self, added: _Optional[int] = ..., missing: _Optional[_Iterable[str]] = ...) -> None: ...

class DeletePointsRequest(_message.Message):
    __slots__ = ("stream", "ids", "tags")
    class TagsEntry(_message.Message):
        __slots__ = ("key", "value")
        KEY_FIELD_NUMBER: _ClassVar[int]
        VALUE_FIELD_NUMBER: _ClassVar[int]
        key: str
        value: str
        def __init__(self, key: _Optional[str] = ..., value: _Optional[str] = ...) -> None: ...
    STREAM_FIELD_NUMBER: _ClassVar[int]
    IDS_FIELD_NUMBER: _ClassVar[int]
    TAGS_FIELD_NUMBER: _ClassVar[int]
    stream: str
    ids: _containers.RepeatedScalarFieldContainer[str]
    tags: _containers.ScalarMap[str, str]
    def __init__(self, stream: _Optional[str] = ..., ids: _Optional[_Iterable[str]] = ..., tags: _Optional[_Mapping[str, str]] = ...) -> None: ...

class DeletePointsResponse(_message.Message):
    __slots__ = ("deleted",)
    DELETED_FIELD_NUMBER: _ClassVar[int]
    deleted: int
    def __init__(self, deleted: _Optional[int] = ...) -> None: ...

class WatchRequest(_message.Message):
    __slots__ = ("stream", "ids", "probes", "options")
    STREAM_FIELD_NUMBER: _ClassVar[int]
    IDS_FIELD_NUMBER: _ClassVar[int]
    PROBES_FIELD_NUMBER: _ClassVar[int]
    OPTIONS_FIELD_NUMBER: _ClassVar[int]
    stream: str
    ids: _containers.RepeatedScalarFieldContainer[str]
    probes: _containers.RepeatedCompositeFieldContainer[Point]
    options: StreamOptions
    def __init__(self, stream: _Optional[str] = ..., ids: _Optional[_Iterable[str]] = ..., probes: _Optional[_Iterable[_Union[Point, _Mapping]]] = ..., options: _Optional[_Union[StreamOptions, _Mapping]] = ...) -> None: ...

class WatchResponse(_message.Message):
    __slots__ = ("points",)
    POINTS_FIELD_NUMBER: _ClassVar[int]
    points: _containers.RepeatedCompositeFieldContainer[WatchedPoint]
    def __init__(self, points: _Optional[_Iterable[_Union[WatchedPoint, _Mapping]]] = ...) -> None: ...

class WatchedPoint(_message.Message):
    __slots__ = ("id", "abid", "rabid", "mean_cosine", "score", "p_value", "mle", "distance", "estimates", "change", "stale")
    class EstimatesEntry(_message.Message):
        __slots__ = ("key", "value")
        KEY_FIELD_NUMBER: _ClassVar[int]
        VALUE_FIELD_NUMBER: _ClassVar[int]
        key: str
        value: float
        def __init__(self, key: _Optional[str] = ..., value: _Optional[float] = ...) -> None: ...
    ID_FIELD_NUMBER: _ClassVar[int]
    ABID_FIELD_NUMBER: _ClassVar[int]
    RABID_FIELD_NUMBER: _ClassVar[int]
    MEAN_COSINE_FIELD_NUMBER: _ClassVar[int]
    SCORE_FIELD_NUMBER: _ClassVar[int]
    P_VALUE_FIELD_NUMBER: _ClassVar[int]
    MLE_FIELD_NUMBER: _ClassVar[int]
    DISTANCE_FIELD_NUMBER: _ClassVar[int]
    ESTIMATES_FIELD_NUMBER: _ClassVar[int]
    CHANGE_FIELD_NUMBER: _ClassVar[int]
    STALE_FIELD_NUMBER: _ClassVar[int]
    id: str
    abid: float
    rabid: float
    mean_cosine: float
    score: float
    p_value: float
    mle: float
    distance: float
    estimates: _containers.ScalarMap[str, float]
    change: str
    stale: bool
    def __init__(self, id: _Optional[str] = ..., abid: _Optional[float] = ..., rabid: _Optional[float] = ..., mean_cosine: _Optional[float] = ..., score: _Optional[float] = ..., p_value: _Optional[float] = ..., mle: _Optional[float] = ..., distance: _Optional[float] = ..., estimates: _Optional[_Mapping[str, float]] = ..., change: _Optional[str] = ..., stale: bool = ...) -> None: ...

class UnwatchRequest(_message.Message):
    __slots__ = ("stream", "ids")
    STREAM_FIELD_NUMBER: _ClassVar[int]
    IDS_FIELD_NUMBER: _ClassVar[int]
    stream: str
    ids: _containers.RepeatedScalarFieldContainer[str]
    def __init__(self, stream: _Optional[str] = ..., ids: _Optional[_Iterable[str]] = ...) -> None: ...

class UnwatchResponse(_message.Message):
    __slots__ = ("unwatched",)
    UNWATCHED_FIELD_NUMBER: _ClassVar[int]
    unwatched: int
    def __init__(self, unwatched: _Optional[int] = ...) -> None: ...

class ListWatchedRequest(_message.Message):
    __slots__ = ("stream", "ids", "page_size", "page_token")
    STREAM_FIELD_NUMBER: _ClassVar[int]
    IDS_FIELD_NUMBER: _ClassVar[int]
    PAGE_SIZE_FIELD_NUMBER: _ClassVar[int]
    PAGE_TOKEN_FIELD_NUMBER: _ClassVar[int]
    stream: str
    ids: _containers.RepeatedScalarFieldContainer[str]
    page_size: int
    page_token: str
    def __init__(self, stream: _Optional[str] = ..., ids: _Optional[_Iterable[str]] = ..., page_size: _Optional[int] = ..., page_token: _Optional[str] = ...) -> None: ...

class ListWatchedResponse(_message.Message):
    __slots__ = ("points", "next_page_token")
    POINTS_FIELD_NUMBER: _ClassVar[int]
    NEXT_PAGE_TOKEN_FIELD_NUMBER: _ClassVar[int]
    points: _containers.RepeatedCompositeFieldContainer[WatchedPoint]
    next_page_token: str
    def __init__(self, points: _Optional[_Iterable[_Union[WatchedPoint, _Mapping]]] = ..., next_page_token: _Optional[str] = ...) -> None: ...

class SubscribeRequest(_message.Message):
    __slots__ = ("stream", "anomalies", "watched", "drift", "findings")
    STREAM_FIELD_NUMBER: _ClassVar[int]
    ANOMALIES_FIELD_NUMBER: _ClassVar[int]
    WATCHED_FIELD_NUMBER: _ClassVar[int]
    DRIFT_FIELD_NUMBER: _ClassVar[int]
    FINDINGS_FIELD_NUMBER: _ClassVar[int]
    stream: str
    anomalies: bool
    watched: bool
    drift: bool
    findings: bool
    def __init__(self, stream: _Optional[str] = ..., anomalies: bool = ..., watched: bool = ..., drift: bool = ..., findings: bool = ...) -> None: ...

class Event(_message.Message):
    __slots__ = ("anomaly", "watched", "drift", "missed", "finding")
    ANOMALY_FIELD_NUMBER: _ClassVar[int]
    WATCHED_FIELD_NUMBER: _ClassVar[int]
    DRIFT_FIELD_NUMBER: _ClassVar[int]
    MISSED_FIELD_NUMBER: _ClassVar[int]
    FINDING_FIELD_NUMBER: _ClassVar[int]
    anomaly: Anomaly
    watched: WatchedPoint
    drift: DriftEvent
    missed: int
    finding: Finding
    def __init__(self, anomaly: _Optional[_Union[Anomaly, _Mapping]] = ..., watched: _Optional[_Union[WatchedPoint, _Mapping]] = ..., drift: _Optional[_Union[DriftEvent, _Mapping]] = ..., missed: _Optional[int] = ..., finding: _Optional[_Union[Finding, _Mapping]] = ...) -> None: ...

class Anomaly(_message.Message):
    __slots__ = ("id", "number", "timestamp_ms", "tags", "score", "p_value", "abid", "mean_cosine", "explanation", "incident")
    class TagsEntry(_message.Message):
        __slots__ = ("key", "value")
        KEY_FIELD_NUMBER: _ClassVar[int]
        VALUE_FIELD_NUMBER: _ClassVar[int]
        key: str
        value: str
        def __init__(self, key: _Optional[str] = ..., value: _Optional[str] = ...) -> None: ...
    ID_FIELD_NUMBER: _ClassVar[int]
    NUMBER_FIELD_NUMBER: _ClassVar[int]
    TIMESTAMP_MS_FIELD_NUMBER: _ClassVar[int]
    TAGS_FIELD_NUMBER: _ClassVar[int]
    SCORE_FIELD_NUMBER: _ClassVar[int]
    P_VALUE_FIELD_NUMBER: _ClassVar[int]
    ABID_FIELD_NUMBER: _ClassVar[int]
    MEAN_COSINE_FIELD_NUMBER: _ClassVar[int]
    EXPLANATION_FIELD_NUMBER: _ClassVar[int]
    INCIDENT_FIELD_NUMBER: _ClassVar[int]
    id: str
    number: int
    timestamp_ms: int
    tags: _containers.ScalarMap[str, str]
    score: float
    p_value: float
    abid: float
    mean_cosine: float
    explanation: Explanation
    incident: int
    def __init__(self, id: _Optional[str] = ..., number: _Optional[int] = ..., timestamp_ms: _Optional[int] = ..., tags: _Optional[_Mapping[str, str]] = ..., score: _Optional[float] = ..., p_value: _Optional[float] = ..., abid: _Optional[float] = ..., mean_cosine: _Optional[float] = ..., explanation: _Optional[_Union[Explanation, _Mapping]] = ..., incident: _Optional[int] = ...) -> None: ...

class DriftEvent(_message.Message):
    __slots__ = ("signal", "direction", "active", "number", "timestamp_ms")
    SIGNAL_FIELD_NUMBER: _ClassVar[int]
    DIRECTION_FIELD_NUMBER: _ClassVar[int]
    ACTIVE_FIELD_NUMBER: _ClassVar[int]
    NUMBER_FIELD_NUMBER: _ClassVar[int]
    TIMESTAMP_MS_FIELD_NUMBER: _ClassVar[int]
    signal: str
    direction: str
    active: bool
    number: int
    timestamp_ms: int
    def __init__(self, signal: _Optional[str] = ..., direction: _Optional[str] = ..., active: bool = ..., number: _Optional[int] = ..., timestamp_ms: _Optional[int] = ...) -> None: ...

class Incident(_message.Message):
    __slots__ = ("id", "first_number", "last_number", "first_timestamp_ms", "last_timestamp_ms", "anomalies", "peak_score", "examples")
    ID_FIELD_NUMBER: _ClassVar[int]
    FIRST_NUMBER_FIELD_NUMBER: _ClassVar[int]
    LAST_NUMBER_FIELD_NUMBER: _ClassVar[int]
    FIRST_TIMESTAMP_MS_FIELD_NUMBER: _ClassVar[int]
    LAST_TIMESTAMP_MS_FIELD_NUMBER: _ClassVar[int]
    ANOMALIES_FIELD_NUMBER: _ClassVar[int]
    PEAK_SCORE_FIELD_NUMBER: _ClassVar[int]
    EXAMPLES_FIELD_NUMBER: _ClassVar[int]
    id: int
    first_number: int
    last_number: int
    first_timestamp_ms: int
    last_timestamp_ms: int
    anomalies: int
    peak_score: float
    examples: _containers.RepeatedCompositeFieldContainer[Anomaly]
    def __init__(self, id: _Optional[int] = ..., first_number: _Optional[int] = ..., last_number: _Optional[int] = ..., first_timestamp_ms: _Optional[int] = ..., last_timestamp_ms: _Optional[int] = ..., anomalies: _Optional[int] = ..., peak_score: _Optional[float] = ..., examples: _Optional[_Iterable[_Union[Anomaly, _Mapping]]] = ...) -> None: ...

class ListIncidentsRequest(_message.Message):
    __slots__ = ("stream", "order", "limit")
    STREAM_FIELD_NUMBER: _ClassVar[int]
    ORDER_FIELD_NUMBER: _ClassVar[int]
    LIMIT_FIELD_NUMBER: _ClassVar[int]
    stream: str
    order: IncidentOrder
    limit: int
    def __init__(self, stream: _Optional[str] = ..., order: _Optional[_Union[IncidentOrder, str]] = ..., limit: _Optional[int] = ...) -> None: ...

class ListIncidentsResponse(_message.Message):
    __slots__ = ("incidents", "drift_events")
    INCIDENTS_FIELD_NUMBER: _ClassVar[int]
    DRIFT_EVENTS_FIELD_NUMBER: _ClassVar[int]
    incidents: _containers.RepeatedCompositeFieldContainer[Incident]
    drift_events: _containers.RepeatedCompositeFieldContainer[DriftEvent]
    def __init__(self, incidents: _Optional[_Iterable[_Union[Incident, _Mapping]]] = ..., drift_events: _Optional[_Iterable[_Union[DriftEvent, _Mapping]]] = ...) -> None: ...

class Finding(_message.Message):
    __slots__ = ("id", "kind", "state", "sentence", "label", "onset_number", "onset_timestamp_ms", "raised_number", "raised_timestamp_ms", "ended_number", "ended_timestamp_ms", "ending", "share_before", "share_now", "strength", "size", "examples", "tags", "abid", "stream_abid", "history", "members", "group", "expected_until_ms", "topics", "usual_size", "unknown_rhythm", "severity", "acknowledged", "share_recent", "share_peak", "seen", "expected", "member_points", "history_end_number", "measure", "value", "value_before", "measures")
    ID_FIELD_NUMBER: _ClassVar[int]
    KIND_FIELD_NUMBER: _ClassVar[int]
    STATE_FIELD_NUMBER: _ClassVar[int]
    SENTENCE_FIELD_NUMBER: _ClassVar[int]
    LABEL_FIELD_NUMBER: _ClassVar[int]
    ONSET_NUMBER_FIELD_NUMBER: _ClassVar[int]
    ONSET_TIMESTAMP_MS_FIELD_NUMBER: _ClassVar[int]
    RAISED_NUMBER_FIELD_NUMBER: _ClassVar[int]
    RAISED_TIMESTAMP_MS_FIELD_NUMBER: _ClassVar[int]
    ENDED_NUMBER_FIELD_NUMBER: _ClassVar[int]
    ENDED_TIMESTAMP_MS_FIELD_NUMBER: _ClassVar[int]
    ENDING_FIELD_NUMBER: _ClassVar[int]
    SHARE_BEFORE_FIELD_NUMBER: _ClassVar[int]
    SHARE_NOW_FIELD_NUMBER: _ClassVar[int]
    STRENGTH_FIELD_NUMBER: _ClassVar[int]
    SIZE_FIELD_NUMBER: _ClassVar[int]
    EXAMPLES_FIELD_NUMBER: _ClassVar[int]
    TAGS_FIELD_NUMBER: _ClassVar[int]
    ABID_FIELD_NUMBER: _ClassVar[int]
    STREAM_ABID_FIELD_NUMBER: _ClassVar[int]
    HISTORY_FIELD_NUMBER: _ClassVar[int]
    MEMBERS_FIELD_NUMBER: _ClassVar[int]
    GROUP_FIELD_NUMBER: _ClassVar[int]
    EXPECTED_UNTIL_MS_FIELD_NUMBER: _ClassVar[int]
    TOPICS_FIELD_NUMBER: _ClassVar[int]
    USUAL_SIZE_FIELD_NUMBER: _ClassVar[int]
    UNKNOWN_RHYTHM_FIELD_NUMBER: _ClassVar[int]
    SEVERITY_FIELD_NUMBER: _ClassVar[int]
    ACKNOWLEDGED_FIELD_NUMBER: _ClassVar[int]
    SHARE_RECENT_FIELD_NUMBER: _ClassVar[int]
    SHARE_PEAK_FIELD_NUMBER: _ClassVar[int]
    SEEN_FIELD_NUMBER: _ClassVar[int]
    EXPECTED_FIELD_NUMBER: _ClassVar[int]
    MEMBER_POINTS_FIELD_NUMBER: _ClassVar[int]
    HISTORY_END_NUMBER_FIELD_NUMBER: _ClassVar[int]
    MEASURE_FIELD_NUMBER: _ClassVar[int]
    VALUE_FIELD_NUMBER: _ClassVar[int]
    VALUE_BEFORE_FIELD_NUMBER: _ClassVar[int]
    MEASURES_FIELD_NUMBER: _ClassVar[int]
    id: int
    kind: str
    state: str
    sentence: str
    label: str
    onset_number: int
    onset_timestamp_ms: int
    raised_number: int
    raised_timestamp_ms: int
    ended_number: int
    ended_timestamp_ms: int
    ending: str
    share_before: float
    share_now: float
    strength: float
    size: int
    examples: _containers.RepeatedCompositeFieldContainer[Example]
    tags: _containers.RepeatedCompositeFieldContainer[TagShare]
    abid: float
    stream_abid: float
    history: _containers.RepeatedCompositeFieldContainer[ShareBin]
    members: _containers.RepeatedScalarFieldContainer[str]
    group: str
    expected_until_ms: int
    topics: _containers.RepeatedScalarFieldContainer[int]
    usual_size: float
    unknown_rhythm: str
    severity: str
    acknowledged: bool
    share_recent: float
    share_peak: float
    seen: int
    expected: float
    member_points: _containers.RepeatedCompositeFieldContainer[MemberPoint]
    history_end_number: int
    measure: str
    value: float
    value_before: float
    measures: _containers.RepeatedCompositeFieldContainer[Measure]
    def __init__(self, id: _Optional[int] = ..., kind: _Optional[str] = ..., state: _Optional[str] = ..., sentence: _Optional[str] = ..., label: _Optional[str] = ..., onset_number: _Optional[int] = ..., onset_timestamp_ms: _Optional[int] = ..., raised_number: _Optional[int] = ..., raised_timestamp_ms: _Optional[int] = ..., ended_number: _Optional[int] = ..., ended_timestamp_ms: _Optional[int] = ..., ending: _Optional[str] = ..., share_before: _Optional[float] = ..., share_now: _Optional[float] = ..., strength: _Optional[float] = ..., size: _Optional[int] = ..., examples: _Optional[_Iterable[_Union[Example, _Mapping]]] = ..., tags: _Optional[_Iterable[_Union[TagShare, _Mapping]]] = ..., abid: _Optional[float] = ..., stream_abid: _Optional[float] = ..., history: _Optional[_Iterable[_Union[ShareBin, _Mapping]]] = ..., members: _Optional[_Iterable[str]] = ..., group: _Optional[str] = ..., expected_until_ms: _Optional[int] = ..., topics: _Optional[_Iterable[int]] = ..., usual_size: _Optional[float] = ..., unknown_rhythm: _Optional[str] = ..., severity: _Optional[str] = ..., acknowledged: bool = ..., share_recent: _Optional[float] = ..., share_peak: _Optional[float] = ..., seen: _Optional[int] = ..., expected: _Optional[float] = ..., member_points: _Optional[_Iterable[_Union[MemberPoint, _Mapping]]] = ..., history_end_number: _Optional[int] = ..., measure: _Optional[str] = ..., value: _Optional[float] = ..., value_before: _Optional[float] = ..., measures: _Optional[_Iterable[_Union[Measure, _Mapping]]] = ...) -> None: ...

class Measure(_message.Message):
    __slots__ = ("name", "outcome", "kind", "count", "value", "mean", "low", "high", "stream_count", "stream_value", "count_before", "value_before", "change", "history", "daily_history")
    NAME_FIELD_NUMBER: _ClassVar[int]
    OUTCOME_FIELD_NUMBER: _ClassVar[int]
    KIND_FIELD_NUMBER: _ClassVar[int]
    COUNT_FIELD_NUMBER: _ClassVar[int]
    VALUE_FIELD_NUMBER: _ClassVar[int]
    MEAN_FIELD_NUMBER: _ClassVar[int]
    LOW_FIELD_NUMBER: _ClassVar[int]
    HIGH_FIELD_NUMBER: _ClassVar[int]
    STREAM_COUNT_FIELD_NUMBER: _ClassVar[int]
    STREAM_VALUE_FIELD_NUMBER: _ClassVar[int]
    COUNT_BEFORE_FIELD_NUMBER: _ClassVar[int]
    VALUE_BEFORE_FIELD_NUMBER: _ClassVar[int]
    CHANGE_FIELD_NUMBER: _ClassVar[int]
    HISTORY_FIELD_NUMBER: _ClassVar[int]
    DAILY_HISTORY_FIELD_NUMBER: _ClassVar[int]
    name: str
    outcome: str
    kind: str
    count: int
    value: float
    mean: float
    low: float
    high: float
    stream_count: int
    stream_value: float
    count_before: int
    value_before: float
    change: str
    history: _containers.RepeatedCompositeFieldContainer[MeasureBin]
    daily_history: _containers.RepeatedCompositeFieldContainer[MeasureBin]
    def __init__(self, name: _Optional[str] = ..., outcome: _Optional[str] = ..., kind: _Optional[str] = ..., count: _Optional[int] = ..., value: _Optional[float] = ..., mean: _Optional[float] = ..., low: _Optional[float] = ..., high: _Optional[float] = ..., stream_count: _Optional[int] = ..., stream_value: _Optional[float] = ..., count_before: _Optional[int] = ..., value_before: _Optional[float] = ..., change: _Optional[str] = ..., history: _Optional[_Iterable[_Union[MeasureBin, _Mapping]]] = ..., daily_history: _Optional[_Iterable[_Union[MeasureBin, _Mapping]]] = ...) -> None: ...

class MeasureBin(_message.Message):
    __slots__ = ("timestamp_ms", "number", "count", "value", "stream_count", "stream_value")
    TIMESTAMP_MS_FIELD_NUMBER: _ClassVar[int]
    NUMBER_FIELD_NUMBER: _ClassVar[int]
    COUNT_FIELD_NUMBER: _ClassVar[int]
    VALUE_FIELD_NUMBER: _ClassVar[int]
    STREAM_COUNT_FIELD_NUMBER: _ClassVar[int]
    STREAM_VALUE_FIELD_NUMBER: _ClassVar[int]
    timestamp_ms: int
    number: int
    count: int
    value: float
    stream_count: int
    stream_value: float
    def __init__(self, timestamp_ms: _Optional[int] = ..., number: _Optional[int] = ..., count: _Optional[int] = ..., value: _Optional[float] = ..., stream_count: _Optional[int] = ..., stream_value: _Optional[float] = ...) -> None: ...

class MemberPoint(_message.Message):
    __slots__ = ("id", "text", "timestamp_ms", "tags")
    class TagsEntry(_message.Message):
        __slots__ = ("key", "value")
        KEY_FIELD_NUMBER: _ClassVar[int]
        VALUE_FIELD_NUMBER: _ClassVar[int]
        key: str
        value: str
        def __init__(self, key: _Optional[str] = ..., value: _Optional[str] = ...) -> None: ...
    ID_FIELD_NUMBER: _ClassVar[int]
    TEXT_FIELD_NUMBER: _ClassVar[int]
    TIMESTAMP_MS_FIELD_NUMBER: _ClassVar[int]
    TAGS_FIELD_NUMBER: _ClassVar[int]
    id: str
    text: str
    timestamp_ms: int
    tags: _containers.ScalarMap[str, str]
    def __init__(self, id: _Optional[str] = ..., text: _Optional[str] = ..., timestamp_ms: _Optional[int] = ..., tags: _Optional[_Mapping[str, str]] = ...) -> None: ...

class Example(_message.Message):
    __slots__ = ("id", "text", "ordinary_id", "ordinary_text")
    ID_FIELD_NUMBER: _ClassVar[int]
    TEXT_FIELD_NUMBER: _ClassVar[int]
    ORDINARY_ID_FIELD_NUMBER: _ClassVar[int]
    ORDINARY_TEXT_FIELD_NUMBER: _ClassVar[int]
    id: str
    text: str
    ordinary_id: str
    ordinary_text: str
    def __init__(self, id: _Optional[str] = ..., text: _Optional[str] = ..., ordinary_id: _Optional[str] = ..., ordinary_text: _Optional[str] = ...) -> None: ...

class TagShare(_message.Message):
    __slots__ = ("key", "value", "share", "usual_share")
    KEY_FIELD_NUMBER: _ClassVar[int]
    VALUE_FIELD_NUMBER: _ClassVar[int]
    SHARE_FIELD_NUMBER: _ClassVar[int]
    USUAL_SHARE_FIELD_NUMBER: _ClassVar[int]
    key: str
    value: str
    share: float
    usual_share: float
    def __init__(self, key: _Optional[str] = ..., value: _Optional[str] = ..., share: _Optional[float] = ..., usual_share: _Optional[float] = ...) -> None: ...

class ShareBin(_message.Message):
    __slots__ = ("timestamp_ms", "points", "hits")
    TIMESTAMP_MS_FIELD_NUMBER: _ClassVar[int]
    POINTS_FIELD_NUMBER: _ClassVar[int]
    HITS_FIELD_NUMBER: _ClassVar[int]
    timestamp_ms: int
    points: int
    hits: int
    def __init__(self, timestamp_ms: _Optional[int] = ..., points: _Optional[int] = ..., hits: _Optional[int] = ...) -> None: ...

class AcknowledgeFindingRequest(_message.Message):
    __slots__ = ("stream", "id", "undo")
    STREAM_FIELD_NUMBER: _ClassVar[int]
    ID_FIELD_NUMBER: _ClassVar[int]
    UNDO_FIELD_NUMBER: _ClassVar[int]
    stream: str
    id: int
    undo: bool
    def __init__(self, stream: _Optional[str] = ..., id: _Optional[int] = ..., undo: bool = ...) -> None: ...

class ExpectFindingRequest(_message.Message):
    __slots__ = ("stream", "id", "for_ms", "undo")
    STREAM_FIELD_NUMBER: _ClassVar[int]
    ID_FIELD_NUMBER: _ClassVar[int]
    FOR_MS_FIELD_NUMBER: _ClassVar[int]
    UNDO_FIELD_NUMBER: _ClassVar[int]
    stream: str
    id: int
    for_ms: int
    undo: bool
    def __init__(self, stream: _Optional[str] = ..., id: _Optional[int] = ..., for_ms: _Optional[int] = ..., undo: bool = ...) -> None: ...

class ListFindingsRequest(_message.Message):
    __slots__ = ("stream", "open_only", "members", "id", "page_size", "page_token", "member_points")
    STREAM_FIELD_NUMBER: _ClassVar[int]
    OPEN_ONLY_FIELD_NUMBER: _ClassVar[int]
    MEMBERS_FIELD_NUMBER: _ClassVar[int]
    ID_FIELD_NUMBER: _ClassVar[int]
    PAGE_SIZE_FIELD_NUMBER: _ClassVar[int]
    PAGE_TOKEN_FIELD_NUMBER: _ClassVar[int]
    MEMBER_POINTS_FIELD_NUMBER: _ClassVar[int]
    stream: str
    open_only: bool
    members: bool
    id: int
    page_size: int
    page_token: str
    member_points: bool
    def __init__(self, stream: _Optional[str] = ..., open_only: bool = ..., members: bool = ..., id: _Optional[int] = ..., page_size: _Optional[int] = ..., page_token: _Optional[str] = ..., member_points: bool = ...) -> None: ...

class ListFindingsResponse(_message.Message):
    __slots__ = ("findings", "next_page_token")
    FINDINGS_FIELD_NUMBER: _ClassVar[int]
    NEXT_PAGE_TOKEN_FIELD_NUMBER: _ClassVar[int]
    findings: _containers.RepeatedCompositeFieldContainer[Finding]
    next_page_token: str
    def __init__(self, findings: _Optional[_Iterable[_Union[Finding, _Mapping]]] = ..., next_page_token: _Optional[str] = ...) -> None: ...

class Topic(_message.Message):
    __slots__ = ("id", "label", "renamed", "size", "share", "abid", "examples", "tags", "history", "daily_history", "members", "size_before", "share_before", "change", "measures")
    ID_FIELD_NUMBER: _ClassVar[int]
    LABEL_FIELD_NUMBER: _ClassVar[int]
    RENAMED_FIELD_NUMBER: _ClassVar[int]
    SIZE_FIELD_NUMBER: _ClassVar[int]
    SHARE_FIELD_NUMBER: _ClassVar[int]
    ABID_FIELD_NUMBER: _ClassVar[int]
    EXAMPLES_FIELD_NUMBER: _ClassVar[int]
    TAGS_FIELD_NUMBER: _ClassVar[int]
    HISTORY_FIELD_NUMBER: _ClassVar[int]
    DAILY_HISTORY_FIELD_NUMBER: _ClassVar[int]
    MEMBERS_FIELD_NUMBER: _ClassVar[int]
    SIZE_BEFORE_FIELD_NUMBER: _ClassVar[int]
    SHARE_BEFORE_FIELD_NUMBER: _ClassVar[int]
    CHANGE_FIELD_NUMBER: _ClassVar[int]
    MEASURES_FIELD_NUMBER: _ClassVar[int]
    id: int
    label: str
    renamed: bool
    size: int
    share: float
    abid: float
    examples: _containers.RepeatedCompositeFieldContainer[TopicExample]
    tags: _containers.RepeatedCompositeFieldContainer[TagShare]
    history: _containers.RepeatedCompositeFieldContainer[TopicBin]
    daily_history: _containers.RepeatedCompositeFieldContainer[TopicBin]
    members: _containers.RepeatedScalarFieldContainer[str]
    size_before: int
    share_before: float
    change: str
    measures: _containers.RepeatedCompositeFieldContainer[Measure]
    def __init__(self, id: _Optional[int] = ..., label: _Optional[str] = ..., renamed: bool = ..., size: _Optional[int] = ..., share: _Optional[float] = ..., abid: _Optional[float] = ..., examples: _Optional[_Iterable[_Union[TopicExample, _Mapping]]] = ..., tags: _Optional[_Iterable[_Union[TagShare, _Mapping]]] = ..., history: _Optional[_Iterable[_Union[TopicBin, _Mapping]]] = ..., daily_history: _Optional[_Iterable[_Union[TopicBin, _Mapping]]] = ..., members: _Optional[_Iterable[str]] = ..., size_before: _Optional[int] = ..., share_before: _Optional[float] = ..., change: _Optional[str] = ..., measures: _Optional[_Iterable[_Union[Measure, _Mapping]]] = ...) -> None: ...

class TopicExample(_message.Message):
    __slots__ = ("id", "text")
    ID_FIELD_NUMBER: _ClassVar[int]
    TEXT_FIELD_NUMBER: _ClassVar[int]
    id: str
    text: str
    def __init__(self, id: _Optional[str] = ..., text: _Optional[str] = ...) -> None: ...

class TopicBin(_message.Message):
    __slots__ = ("timestamp_ms", "number", "points", "hits")
    TIMESTAMP_MS_FIELD_NUMBER: _ClassVar[int]
    NUMBER_FIELD_NUMBER: _ClassVar[int]
    POINTS_FIELD_NUMBER: _ClassVar[int]
    HITS_FIELD_NUMBER: _ClassVar[int]
    timestamp_ms: int
    number: int
    points: int
    hits: int
    def __init__(self, timestamp_ms: _Optional[int] = ..., number: _Optional[int] = ..., points: _Optional[int] = ..., hits: _Optional[int] = ...) -> None: ...

class ListTopicsRequest(_message.Message):
    __slots__ = ("stream", "members", "history", "compare_ms", "id", "page_token")
    STREAM_FIELD_NUMBER: _ClassVar[int]
    MEMBERS_FIELD_NUMBER: _ClassVar[int]
    HISTORY_FIELD_NUMBER: _ClassVar[int]
    COMPARE_MS_FIELD_NUMBER: _ClassVar[int]
    ID_FIELD_NUMBER: _ClassVar[int]
    PAGE_TOKEN_FIELD_NUMBER: _ClassVar[int]
    stream: str
    members: bool
    history: bool
    compare_ms: int
    id: int
    page_token: str
    def __init__(self, stream: _Optional[str] = ..., members: bool = ..., history: bool = ..., compare_ms: _Optional[int] = ..., id: _Optional[int] = ..., page_token: _Optional[str] = ...) -> None: ...

class ListTopicsResponse(_message.Message):
    __slots__ = ("topics", "next_page_token", "points", "latest", "before", "measures")
    TOPICS_FIELD_NUMBER: _ClassVar[int]
    NEXT_PAGE_TOKEN_FIELD_NUMBER: _ClassVar[int]
    POINTS_FIELD_NUMBER: _ClassVar[int]
    LATEST_FIELD_NUMBER: _ClassVar[int]
    BEFORE_FIELD_NUMBER: _ClassVar[int]
    MEASURES_FIELD_NUMBER: _ClassVar[int]
    topics: _containers.RepeatedCompositeFieldContainer[Topic]
    next_page_token: str
    points: int
    latest: Period
    before: Period
    measures: _containers.RepeatedCompositeFieldContainer[Measure]
    def __init__(self, topics: _Optional[_Iterable[_Union[Topic, _Mapping]]] = ..., next_page_token: _Optional[str] = ..., points: _Optional[int] = ..., latest: _Optional[_Union[Period, _Mapping]] = ..., before: _Optional[_Union[Period, _Mapping]] = ..., measures: _Optional[_Iterable[_Union[Measure, _Mapping]]] = ...) -> None: ...

class Period(_message.Message):
    __slots__ = ("start_ms", "end_ms", "points")
    START_MS_FIELD_NUMBER: _ClassVar[int]
    END_MS_FIELD_NUMBER: _ClassVar[int]
    POINTS_FIELD_NUMBER: _ClassVar[int]
    start_ms: int
    end_ms: int
    points: int
    def __init__(self, start_ms: _Optional[int] = ..., end_ms: _Optional[int] = ..., points: _Optional[int] = ...) -> None: ...

class RenameTopicRequest(_message.Message):
    __slots__ = ("stream", "id", "label")
    STREAM_FIELD_NUMBER: _ClassVar[int]
    ID_FIELD_NUMBER: _ClassVar[int]
    LABEL_FIELD_NUMBER: _ClassVar[int]
    stream: str
    id: int
    label: str
    def __init__(self, stream: _Optional[str] = ..., id: _Optional[int] = ..., label: _Optional[str] = ...) -> None: ...

class CreateBaselineRequest(_message.Message):
    __slots__ = ("baseline", "k", "metric", "points", "total_points")
    BASELINE_FIELD_NUMBER: _ClassVar[int]
    K_FIELD_NUMBER: _ClassVar[int]
    METRIC_FIELD_NUMBER: _ClassVar[int]
    POINTS_FIELD_NUMBER: _ClassVar[int]
    TOTAL_POINTS_FIELD_NUMBER: _ClassVar[int]
    baseline: str
    k: int
    metric: Metric
    points: _containers.RepeatedCompositeFieldContainer[Point]
    total_points: int
    def __init__(self, baseline: _Optional[str] = ..., k: _Optional[int] = ..., metric: _Optional[_Union[Metric, str]] = ..., points: _Optional[_Iterable[_Union[Point, _Mapping]]] = ..., total_points: _Optional[int] = ...) -> None: ...

class BaselineProgress(_message.Message):
    __slots__ = ("indexed", "total", "ready")
    INDEXED_FIELD_NUMBER: _ClassVar[int]
    TOTAL_FIELD_NUMBER: _ClassVar[int]
    READY_FIELD_NUMBER: _ClassVar[int]
    indexed: int
    total: int
    ready: BaselineInfo
    def __init__(self, indexed: _Optional[int] = ..., total: _Optional[int] = ..., ready: _Optional[_Union[BaselineInfo, _Mapping]] = ...) -> None: ...

class BaselineInfo(_message.Message):
    __slots__ = ("name", "generation", "points", "dimension", "k", "metric")
    NAME_FIELD_NUMBER: _ClassVar[int]
    GENERATION_FIELD_NUMBER: _ClassVar[int]
    POINTS_FIELD_NUMBER: _ClassVar[int]
    DIMENSION_FIELD_NUMBER: _ClassVar[int]
    K_FIELD_NUMBER: _ClassVar[int]
    METRIC_FIELD_NUMBER: _ClassVar[int]
    name: str
    generation: int
    points: int
    dimension: int
    k: int
    metric: Metric
    def __init__(self, name: _Optional[str] = ..., generation: _Optional[int] = ..., points: _Optional[int] = ..., dimension: _Optional[int] = ..., k: _Optional[int] = ..., metric: _Optional[_Union[Metric, str]] = ...) -> None: ...

class ListBaselinesRequest(_message.Message):
    __slots__ = ()
    def __init__(self) -> None: ...

class ListBaselinesResponse(_message.Message):
    __slots__ = ("baselines",)
    BASELINES_FIELD_NUMBER: _ClassVar[int]
    baselines: _containers.RepeatedCompositeFieldContainer[BaselineInfo]
    def __init__(self, baselines: _Optional[_Iterable[_Union[BaselineInfo, _Mapping]]] = ...) -> None: ...

class DeleteBaselineRequest(_message.Message):
    __slots__ = ("baseline",)
    BASELINE_FIELD_NUMBER: _ClassVar[int]
    baseline: str
    def __init__(self, baseline: _Optional[str] = ...) -> None: ...

class DeleteBaselineResponse(_message.Message):
    __slots__ = ()
    def __init__(self) -> None: ...

class BackupStreamRequest(_message.Message):
    __slots__ = ("stream",)
    STREAM_FIELD_NUMBER: _ClassVar[int]
    stream: str
    def __init__(self, stream: _Optional[str] = ...) -> None: ...

class BackupChunk(_message.Message):
    __slots__ = ("data",)
    DATA_FIELD_NUMBER: _ClassVar[int]
    data: bytes
    def __init__(self, data: _Optional[bytes] = ...) -> None: ...

class RestoreStreamRequest(_message.Message):
    __slots__ = ("stream", "replace", "data")
    STREAM_FIELD_NUMBER: _ClassVar[int]
    REPLACE_FIELD_NUMBER: _ClassVar[int]
    DATA_FIELD_NUMBER: _ClassVar[int]
    stream: str
    replace: bool
    data: bytes
    def __init__(self, stream: _Optional[str] = ..., replace: bool = ..., data: _Optional[bytes] = ...) -> None: ...

class Command(_message.Message):
    __slots__ = ("ingest", "watch", "unwatch", "delete_points", "create_stream", "delete_stream", "expect_finding", "update_stream", "rename_topic", "acknowledge_finding", "add_measures")
    INGEST_FIELD_NUMBER: _ClassVar[int]
    WATCH_FIELD_NUMBER: _ClassVar[int]
    UNWATCH_FIELD_NUMBER: _ClassVar[int]
    DELETE_POINTS_FIELD_NUMBER: _ClassVar[int]
    CREATE_STREAM_FIELD_NUMBER: _ClassVar[int]
    DELETE_STREAM_FIELD_NUMBER: _ClassVar[int]
    EXPECT_FINDING_FIELD_NUMBER: _ClassVar[int]
    UPDATE_STREAM_FIELD_NUMBER: _ClassVar[int]
    RENAME_TOPIC_FIELD_NUMBER: _ClassVar[int]
    ACKNOWLEDGE_FINDING_FIELD_NUMBER: _ClassVar[int]
    ADD_MEASURES_FIELD_NUMBER: _ClassVar[int]
    ingest: IngestRequest
    watch: WatchRequest
    unwatch: UnwatchRequest
    delete_points: DeletePointsRequest
    create_stream: CreateStreamRequest
    delete_stream: DeleteStreamRequest
    expect_finding: ExpectFindingRequest
    update_stream: UpdateStreamRequest
    rename_topic: RenameTopicRequest
    acknowledge_finding: AcknowledgeFindingRequest
    add_measures: AddMeasuresRequest
    def __init__(self, ingest: _Optional[_Union[IngestRequest, _Mapping]] = ..., watch: _Optional[_Union[WatchRequest, _Mapping]] = ..., unwatch: _Optional[_Union[UnwatchRequest, _Mapping]] = ..., delete_points: _Optional[_Union[DeletePointsRequest, _Mapping]] = ..., create_stream: _Optional[_Union[CreateStreamRequest, _Mapping]] = ..., delete_stream: _Optional[_Union[DeleteStreamRequest, _Mapping]] = ..., expect_finding: _Optional[_Union[ExpectFindingRequest, _Mapping]] = ..., update_stream: _Optional[_Union[UpdateStreamRequest, _Mapping]] = ..., rename_topic: _Optional[_Union[RenameTopicRequest, _Mapping]] = ..., acknowledge_finding: _Optional[_Union[AcknowledgeFindingRequest, _Mapping]] = ..., add_measures: _Optional[_Union[AddMeasuresRequest, _Mapping]] = ...) -> None: ...

class ResultBatch(_message.Message):
    __slots__ = ("stream", "results")
    STREAM_FIELD_NUMBER: _ClassVar[int]
    RESULTS_FIELD_NUMBER: _ClassVar[int]
    stream: str
    results: _containers.RepeatedCompositeFieldContainer[PointResult]
    def __init__(self, stream: _Optional[str] = ..., results: _Optional[_Iterable[_Union[PointResult, _Mapping]]] = ...) -> None: ...
