#!/usr/bin/env bash
# Writes abider/v1 from the .proto file. Needs the `dev` extra, whose older compiler keeps the
# result usable with older protobuf and grpcio releases.
set -euo pipefail
cd "$(dirname "$0")"
python -m grpc_tools.protoc -I ../../proto --python_out=. --pyi_out=. --grpc_python_out=. abider/v1/abider.proto
touch abider/v1/__init__.py
