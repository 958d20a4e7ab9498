"""A real Kafka broker and a real S3 server. `.ci/tools` installs both."""

import base64
import http.server
import json
import socket
import socketserver
import subprocess
import threading
import time
import uuid

import trustme
from confluent_kafka import Consumer, Producer, TopicPartition
from confluent_kafka.admin import AdminClient, NewTopic
from cryptography.hazmat.primitives.serialization import (
    Encoding,
    NoEncryption,
    PrivateFormat,
    load_pem_private_key,
)
from programs import TOOLS, Process, await_port, free_port, wait_for

JAVA = ["java", "-Xmx1g", "-cp", f"{TOOLS}/kafka/*"]


class Kafka:
    def __init__(self, folder):
        self.folder = folder
        self.port, self.sasl_port, self.tls_port, controller = (free_port() for _ in range(4))
        self.address = f"127.0.0.1:{self.port}"
        listeners = f"PLAINTEXT://{self.address},SASL_PLAINTEXT://127.0.0.1:{self.sasl_port}"
        listeners += f",SASL_SSL://127.0.0.1:{self.tls_port}"
        authority, self.authority = trustme.CA(), folder / "authority.pem"
        authority.cert_pem.write_to_path(self.authority)
        certificate = authority.issue_cert("127.0.0.1", key_type=trustme.KeyType.RSA)
        key = load_pem_private_key(certificate.private_key_pem.bytes(), None)
        pem = key.private_bytes(Encoding.PEM, PrivateFormat.PKCS8, NoEncryption())
        (folder / "keystore.pem").write_bytes(pem + certificate.cert_chain_pems[0].bytes())
        login = 'org.apache.kafka.common.security.plain.PlainLoginModule required user_abider="open-sesame";'
        settings = {
            "node.id": 1,
            "process.roles": "broker,controller",
            "listeners": f"{listeners},CONTROLLER://127.0.0.1:{controller}",
            "advertised.listeners": listeners,
            "listener.security.protocol.map": (
                "PLAINTEXT:PLAINTEXT,SASL_PLAINTEXT:SASL_PLAINTEXT,SASL_SSL:SASL_SSL,"
                "CONTROLLER:PLAINTEXT"
            ),
            "controller.listener.names": "CONTROLLER",
            "controller.quorum.voters": f"1@127.0.0.1:{controller}",
            "sasl.enabled.mechanisms": "PLAIN",
            "listener.name.sasl_plaintext.plain.sasl.jaas.config": login,
            "listener.name.sasl_ssl.sasl.enabled.mechanisms": "OAUTHBEARER",
            # It takes any token that is not signed.
            "listener.name.sasl_ssl.oauthbearer.sasl.jaas.config": (
                "org.apache.kafka.common.security.oauthbearer.OAuthBearerLoginModule required"
                ' unsecuredLoginStringClaim_sub="broker";'
            ),
            "ssl.keystore.type": "PEM",
            "ssl.keystore.location": folder / "keystore.pem",
            "log.dirs": folder / "data",
            "auto.create.topics.enable": "false",
            "group.initial.rebalance.delay.ms": 0,
            "offsets.topic.num.partitions": 1,
            "offsets.topic.replication.factor": 1,
            "transaction.state.log.num.partitions": 1,
            "transaction.state.log.replication.factor": 1,
            "transaction.state.log.min.isr": 1,
        }
        self.config = folder / "server.properties"
        self.config.write_text("".join(f"{key}={value}\n" for key, value in settings.items()))
        storage = [
            "kafka.tools.StorageTool",
            "format",
            "-t",
            "abiderTestCluster0000A",
            "-c",
            self.config,
        ]
        subprocess.run([*JAVA, *storage], check=True, capture_output=True)
        self.settings = {
            "bootstrap.servers": self.address,
            "reconnect.backoff.max.ms": 500,
            "log_level": 0,
        }
        self.start()
        self.admin = AdminClient(self.settings)

    def start(self):
        self.server = Process(self.folder / "kafka.log", [*JAVA, "kafka.Kafka", self.config])
        await_port(self.port)

    def producer(self, settings=()):
        usual = {"enable.idempotence": True, "message.max.bytes": 1_048_000}
        return Producer(self.settings | usual | dict(settings))


class Topics:
    """One group's topics, under names of their own."""

    def __init__(self, kafka, partitions, group=None, settings=None):
        self.kafka, self.readers, self.seen = kafka, {}, {}
        self.group = group or uuid.uuid4().hex[:8]
        roles = ("input", "output", "dead-letter", "events")
        self.names = {role: f"{self.group}-{role}" for role in roles}
        topics = [
            NewTopic(
                name, partitions if role == "input" else 1, 1, config=(settings or {}).get(role, {})
            )
            for role, name in self.names.items()
        ]
        for created in kafka.admin.create_topics(topics).values():
            created.result()
        self.producer = kafka.producer()
        self.flags = ["--brokers", kafka.address, "--group", self.group]
        self.flags += [word for role, name in self.names.items() for word in (f"--{role}", name)]

    def write(self, key, values, **more):
        for value in values:
            self.producer.produce(self.names["input"], value, key, **more)
        assert self.producer.flush(120) == 0

    def read(self, role="output"):
        """Every record so far that a `read_committed` reader gets."""
        if role not in self.readers:
            settings = {
                "group.id": "test",
                "enable.auto.commit": False,
                "isolation.level": "read_committed",
            }
            self.readers[role], self.seen[role] = Consumer(self.kafka.settings | settings), []
            self.readers[role].assign([TopicPartition(self.names[role], 0, 0)])
        while records := self.readers[role].consume(10_000, 0.05):
            self.seen[role] += [record for record in records if not record.error()]
        return self.seen[role]

    def await_records(self, count, role="output"):
        wait_for(lambda: len(self.read(role)) >= count, 150)
        return self.seen[role]


class S3:
    def __init__(self, folder):
        self.folder, self.port = folder, free_port()
        self.bucket = folder / "s3/bucket"
        self.bucket.mkdir(parents=True)
        # With these the client asks no other address for keys.
        self.env = {
            "AWS_ENDPOINT_URL_S3": f"http://127.0.0.1:{self.port}",
            "AWS_REGION": "us-east-1",
            "AWS_ACCESS_KEY_ID": "test-key",
            "AWS_SECRET_ACCESS_KEY": "test-secret",
            "NO_PROXY": "127.0.0.1",
        }
        self.start()

    def start(self):
        flags = [
            "--host",
            "127.0.0.1",
            "--port",
            self.port,
            "--access-key",
            "test-key",
            "--secret-key",
            "test-secret",
        ]
        self.server = Process(
            self.folder / "s3.log", [TOOLS / "bin/s3s-fs", *flags, self.bucket.parent]
        )
        await_port(self.port)


class SlowLink(socketserver.ThreadingTCPServer):
    """Passes connections on to a port, and their answers back at some bytes a second."""

    daemon_threads = True

    def __init__(self, port, rate):
        def copy(source, target, pause):
            try:
                while data := source.recv(1000):
                    target.sendall(data)
                    time.sleep(pause * len(data))
            except OSError:
                pass

        def relay(client, *_):
            with socket.create_connection(("127.0.0.1", port)) as server:
                threading.Thread(target=copy, args=(server, client, 1 / rate), daemon=True).start()
                copy(client, server, 0)

        super().__init__(("127.0.0.1", 0), relay)
        threading.Thread(target=self.serve_forever, daemon=True).start()


class TokenIssuer(http.server.ThreadingHTTPServer):
    """An OIDC token endpoint for one client, whose secret is `open-sesame`."""

    class Handler(http.server.BaseHTTPRequestHandler):
        def do_POST(self):
            self.rfile.read(int(self.headers["content-length"]))
            if self.headers["authorization"] != "Basic " + encoded(b"abider:open-sesame"):
                return self.send_error(401)
            claims = {"sub": "abider", "iat": int(time.time()) - 5, "exp": int(time.time()) + 3600}
            parts = (encoded(json.dumps(part).encode()) for part in ({"alg": "none"}, claims))
            self.send_response(200)
            self.send_header("content-type", "application/json")
            self.end_headers()
            self.wfile.write(json.dumps({"access_token": ".".join(parts) + "."}).encode())

    def __init__(self):
        super().__init__(("127.0.0.1", 0), self.Handler)
        self.url = f"http://127.0.0.1:{self.server_port}/token"
        threading.Thread(target=self.serve_forever, daemon=True).start()


def encoded(data):
    return base64.urlsafe_b64encode(data).decode().rstrip("=")
