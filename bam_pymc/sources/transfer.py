"""One file over HTTP, from behind a proxy that may inspect it, block it or ask for patience."""

import hashlib
import os
import ssl
import time
from datetime import UTC, datetime
from email.utils import parsedate_to_datetime
from typing import Any

import requests
import truststore
from requests.adapters import HTTPAdapter

from bam_pymc.sources.catalogue import Remote

TIMEOUT = 30
"""Seconds for which a server may be silent."""
TRIES, FIRST_WAIT, LONGEST_WAIT = 4, 1.0, 60.0
SLACK = 100_000
"""Bytes beyond twice a file's size at which a reply is given up. A block page is smaller."""
_BUNDLES = ("REQUESTS_CA_BUNDLE", "CURL_CA_BUNDLE")
_PROXY_LOGIN = (
    "the proxy asks for a user name and password (HTTP error 407). Set HTTPS_PROXY to "
    "http://USER:PASSWORD@PROXY:PORT"
)


class DownloadError(Exception):
    """Why a download failed, as part of a sentence."""


class _SystemTrust(HTTPAdapter):
    """Trusts the system's certificates too. Its context lacks the strict checks of Python 3.13."""

    def init_poolmanager(self, *args: Any, **options: Any) -> None:
        super().init_poolmanager(*args, **options, ssl_context=_context())

    def proxy_manager_for(self, proxy: str, **options: Any) -> Any:
        return super().proxy_manager_for(proxy, **options, ssl_context=_context())


def _context() -> ssl.SSLContext:
    return truststore.SSLContext(ssl.PROTOCOL_TLS_CLIENT)


def download(url: str, file: Remote) -> bytes:
    """A file's checked content."""
    if not url.lower().startswith(("http://", "https://")):
        raise DownloadError("BAM_PYMC_DATA_URL must start with https:// or http://")
    if url.lower().startswith("https"):
        _check_bundle()
    try:
        with requests.Session() as session:
            session.mount("https://", _SystemTrust())
            with _answer(session, url) as reply:
                content = _read(reply, 2 * file.bytes + SLACK)
    except requests.exceptions.ChunkedEncodingError:
        raise DownloadError("the transfer was cut off") from None
    except requests.exceptions.SSLError:
        raise DownloadError(
            "the secure connection failed. If a proxy inspects it, add the proxy's certificate to "
            "the system's store, or set REQUESTS_CA_BUNDLE to its .pem file"
        ) from None
    except requests.exceptions.ProxyError as error:
        refused = "the proxy refused the connection, or cannot be reached. Check HTTPS_PROXY"
        raise DownloadError(_PROXY_LOGIN if "failed: 407" in str(error) else refused) from None
    except requests.RequestException:
        raise DownloadError("the server cannot be reached, or has stopped answering") from None
    if hashlib.sha256(content).hexdigest() == file.sha256:
        return content
    if content.lstrip(b"\xef\xbb\xbf \t\r\n")[:1] == b"<":
        raise DownloadError("a web page came in its place, so a proxy may have blocked the address")
    raise DownloadError("what arrived has the wrong SHA-256 hash: it is cut off or is another file")


def _check_bundle() -> None:
    name = next((name for name in _BUNDLES if os.environ.get(name)), None)
    if name and not os.path.isdir(path := os.environ[name]):  # noqa: PTH112
        try:
            ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT).load_verify_locations(path)
        except OSError as error:
            fault = "holds no certificate" if isinstance(error, ssl.SSLError) else "cannot be read"
            raise DownloadError(f"{name} names {path}, which {fault}. Mend or unset it") from None


def _answer(session: requests.Session, url: str) -> requests.Response:
    """A successful reply, after waiting out a busy server a few times."""
    for attempt in range(1, TRIES + 1):
        reply = session.get(url, stream=True, timeout=TIMEOUT)
        if reply.ok:
            return reply
        reply.close()
        status, wait = reply.status_code, _wait(reply, FIRST_WAIT * 2 ** (attempt - 1))
        cause = f"the server answered with HTTP error {status}"
        if status != 429 and status < 500:
            hint = ", so a proxy may have blocked the address" * (status in (403, 451))
            raise DownloadError(_PROXY_LOGIN if status == 407 else cause + hint)
        if wait > LONGEST_WAIT:
            raise DownloadError(f"{cause}, and asks you to try again in {wait / 60:.0f} minutes")
        if attempt < TRIES:
            time.sleep(wait)
    raise DownloadError(f"{cause}, {TRIES} times. Try again later")


def _wait(reply: requests.Response, otherwise: float) -> float:
    """The seconds that Retry-After asks for, as a number or as a date."""
    asked = reply.headers.get("Retry-After", "").strip()
    if asked.isdecimal():
        return float(asked)
    try:
        return max((parsedate_to_datetime(asked) - datetime.now(UTC)).total_seconds(), 0.0)
    except (TypeError, ValueError):
        return otherwise


def _read(reply: requests.Response, limit: int) -> bytes:
    content = bytearray()
    for chunk in reply.iter_content(65536):
        content += chunk
        if len(content) > limit:
            raise DownloadError("the reply is far larger than the file, so it was not read further")
    return bytes(content)
