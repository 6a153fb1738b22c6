"""Where workers put checkpoints and results: a folder that all nodes see, S3, or Google Cloud Storage."""

import os
import shutil
import uuid
from dataclasses import dataclass
from datetime import timedelta
from functools import cache
from pathlib import Path
from typing import Any

from cluster.secrets import public_uri
from dbpinn_core.support.errors import InputError


def write_atomically(path: Path, content: bytes) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f".{uuid.uuid4().hex}.part")
    try:
        with draft.open("wb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


@dataclass(frozen=True)
class Folder:
    root: Path

    def __str__(self) -> str:
        return str(self.root)

    def write(self, key: str, content: bytes) -> None:
        write_atomically(self.root / key, content)

    def read(self, key: str) -> bytes | None:
        try:
            return (self.root / key).read_bytes()
        except FileNotFoundError:
            return None

    def children(self, key: str) -> list[str]:
        return [path.name for path in (self.root / key).glob("*")]

    def delete(self, key: str) -> None:
        shutil.rmtree(self.root / key, ignore_errors=True)


@cache
def _s3() -> Any:
    try:
        import boto3  # noqa: PLC0415
        from botocore.config import Config  # noqa: PLC0415
    except ImportError:
        raise InputError("S3 storage needs boto3. Install dbpinn with its `cluster` extra.") from None
    return boto3.client("s3", config=Config(connect_timeout=5, retries={"mode": "standard", "max_attempts": 3}))


@dataclass(frozen=True)
class Bucket:
    """Credentials and the endpoint come from where boto3 looks on each machine, so none travels or is stored."""

    name: str
    prefix: str

    def __str__(self) -> str:
        return f"s3://{self.name}/{self.prefix}"

    def _call(self, operation: str, **arguments: Any) -> Any:
        client = _s3()
        try:
            if operation == "list":
                return list(client.get_paginator("list_objects_v2").paginate(Bucket=self.name, **arguments))
            answer = getattr(client, operation)(Bucket=self.name, **arguments)
            return answer["Body"].read() if "Body" in answer else None
        except client.exceptions.NoSuchKey:
            return None
        except Exception as error:  # botocore's errors share no base with OSError.
            raise OSError(f"{self}: {error}") from None

    def write(self, key: str, content: bytes) -> None:
        self._call("put_object", Key=f"{self.prefix}/{key}", Body=content)

    def read(self, key: str) -> bytes | None:
        content: bytes | None = self._call("get_object", Key=f"{self.prefix}/{key}")
        return content

    def children(self, key: str) -> list[str]:
        pages = self._call("list", Prefix=f"{self.prefix}/{key}/", Delimiter="/")
        return [entry["Prefix"].split("/")[-2] for page in pages for entry in page.get("CommonPrefixes", [])]

    def delete(self, key: str) -> None:
        for page in self._call("list", Prefix=f"{self.prefix}/{key}/"):
            for entry in page.get("Contents", []):
                self._call("delete_object", Key=entry["Key"])


@cache
def _google() -> Any:
    from pyarrow.fs import GcsFileSystem  # noqa: PLC0415

    return GcsFileSystem(retry_time_limit=timedelta(seconds=15))


@dataclass(frozen=True)
class GoogleBucket:
    """Credentials are each machine's own: its service account, or GOOGLE_APPLICATION_CREDENTIALS."""

    root: str
    """BUCKET/PREFIX"""

    def __str__(self) -> str:
        return f"gs://{self.root}"

    def write(self, key: str, content: bytes) -> None:
        with _google().open_output_stream(f"{self.root}/{key}", compression=None) as stream:
            stream.write(content)

    def read(self, key: str) -> bytes | None:
        try:
            with _google().open_input_stream(f"{self.root}/{key}", compression=None) as stream:
                return bytes(stream.read())
        except FileNotFoundError:
            return None

    def _under(self, key: str) -> list[str]:
        from pyarrow.fs import FileSelector  # noqa: PLC0415

        found = _google().get_file_info(FileSelector(f"{self.root}/{key}", allow_not_found=True, recursive=True))
        return [info.path for info in found if info.is_file]

    def children(self, key: str) -> list[str]:
        return sorted({path.removeprefix(f"{self.root}/{key}/").partition("/")[0] for path in self._under(key)})

    def delete(self, key: str) -> None:
        for path in self._under(key):
            _google().delete_file(path)


Storage = Folder | Bucket | GoogleBucket


def open_storage(uri: str, study: str) -> Storage:
    """A study's own place under `uri`."""
    scheme, separator, place = uri.partition("://")
    if not separator or scheme == "file":
        return Folder(Path(place or uri).expanduser().absolute() / study)
    if scheme not in ("s3", "gs") or "@" in place or "?" in place or not place:
        raise InputError(
            f"--storage {public_uri(uri)}: use a folder, s3://BUCKET/PREFIX or gs://BUCKET/PREFIX. "
            "Keys and the endpoint go in the "
            "environment: AWS_ACCESS_KEY_ID, AWS_SECRET_ACCESS_KEY, AWS_ENDPOINT_URL."
        )
    bucket, _, prefix = place.partition("/")
    prefix = f"{prefix.strip('/')}/{study}".lstrip("/")
    return Bucket(bucket, prefix) if scheme == "s3" else GoogleBucket(f"{bucket}/{prefix}")
