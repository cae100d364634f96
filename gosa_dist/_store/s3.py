"""A store's files in an S3 bucket."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from gosa_dist._errors import InputError, require
from gosa_dist._store.blobs import Blobs, StorageError


class S3Blobs(Blobs):
    """Credentials and the endpoint come from AWS's usual variables and files, never the URL."""

    def __init__(self, url: str) -> None:
        self._bucket, _, prefix = url.partition("://")[2].strip("/").partition("/")
        if "@" in url or "?" in url or ":" in self._bucket:
            raise InputError(
                "A store's URL must not hold credentials or options. Write s3://BUCKET/PATH, and "
                "set AWS_ACCESS_KEY_ID, AWS_SECRET_ACCESS_KEY and AWS_ENDPOINT_URL instead."
            )
        if not prefix:
            raise InputError(f"{url} names no folder. Write s3://BUCKET/PATH.zarr.")
        self._root = f"{self._bucket}/{prefix}"
        self.url = f"s3://{self._root}"
        self._s3 = require("s3fs", "s3").S3FileSystem(
            use_listings_cache=False, skip_instance_cache=True
        )

    def __reduce__(self) -> tuple[Any, ...]:
        return S3Blobs, (self.url,)

    def get(self, key: str) -> bytes | None:
        with self._faults("read", key), suppress(FileNotFoundError):
            return bytes(self._s3.cat_file(f"{self._root}/{key}"))
        return None

    def put(self, key: str, data: bytes) -> None:
        with self._faults("write", key):
            self._s3.pipe_file(f"{self._root}/{key}", data)

    def create(self, key: str, data: bytes) -> bool:
        with self._faults("write", key):
            try:
                self._s3.pipe_file(f"{self._root}/{key}", data, mode="create")
            except FileExistsError:
                return False
        return True

    def delete(self, key: str) -> None:
        with self._faults("remove", key), suppress(FileNotFoundError):
            self._s3.rm_file(f"{self._root}/{key}")

    def keys(self, folder: str = "") -> list[str]:
        with self._faults("list", folder), suppress(FileNotFoundError):
            found = self._s3.find(f"{self._root}/{folder}".rstrip("/"))
            return sorted(path[len(self._root) + 1 :] for path in found)
        return []

    def is_empty(self) -> bool:
        with self._faults("list", ""):
            return not self._s3.exists(self._root)

    @contextmanager
    def _faults(self, verb: str, key: str) -> Iterator[None]:
        try:
            yield
        except Exception as error:  # s3fs lets errors of botocore and aiohttp through
            raise StorageError(
                f"Cannot {verb} {self.url}/{key}: {str(error).rstrip('.') or type(error).__name__}."
                " Check that the bucket exists, the AWS credentials, and AWS_ENDPOINT_URL."
            ) from None
