"""A download from behind a managed network, each fault played by a server on loopback."""

import hashlib
import ssl
import sys
import threading
from contextlib import contextmanager, suppress
from datetime import UTC, datetime, timedelta
from email.utils import format_datetime
from http.server import BaseHTTPRequestHandler, HTTPServer
from types import SimpleNamespace

import pytest
from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec

from bam_pymc.sources import transfer
from bam_pymc.sources.catalogue import Remote

CONTENT = b"1990 1992\n"
FILE = Remote(path="bam.dat", sha256=hashlib.sha256(CONTENT).hexdigest(), bytes=len(CONTENT))


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        status, headers, chunks = self.server.replies.pop(0)
        self.send_response(status)
        for header in headers.items():
            self.send_header(*header)
        self.end_headers()
        with suppress(OSError):
            for chunk in chunks:
                self.wfile.write(chunk)

    do_CONNECT = do_GET

    def log_message(self, *_):
        pass


@contextmanager
def serving(*replies, context=None):
    with HTTPServer(("127.0.0.1", 0), Handler) as http:
        http.replies = list(replies)
        if context:
            http.socket = context.wrap_socket(http.socket, server_side=True)
        threading.Thread(target=http.serve_forever, args=(0.01,), daemon=True).start()
        try:
            yield f"http{'s' * bool(context)}://localhost:{http.server_port}"
        finally:
            http.shutdown()


@pytest.fixture(autouse=True)
def waits(monkeypatch):
    for name in ("REQUESTS_CA_BUNDLE", "CURL_CA_BUNDLE", "SSL_CERT_FILE"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setattr(transfer, "time", SimpleNamespace(sleep=(asked := []).append))
    return asked


GOOD = 200, {}, [CONTENT]


def test_a_busy_server_is_waited_for_as_it_asks(waits):
    later = format_datetime(datetime.now(UTC) + timedelta(seconds=50), usegmt=True)
    busy = (429, {"Retry-After": "7"}, []), (503, {}, []), (502, {"Retry-After": later}, [])
    with serving(*busy, GOOD) as url:
        assert transfer.download(url, FILE) == CONTENT
    assert waits[:2] == [7, 2] and 5 < waits[2] <= 50


@pytest.mark.parametrize(
    ("replies", "cause"),
    [
        ([(500, {}, [])] * 4, "HTTP error 500, 4 times"),
        ([(429, {"Retry-After": "3600"}, [])], "again in 60 minutes"),
        ([(407, {}, [])], "user name and password"),
        ([(403, {}, [])], "may have blocked"),
        ([(200, {}, [b"\n<!DOCTYPE html><p>Blocked by policy"])], "web page"),
        ([(200, {}, iter(lambda: b"0" * 65536, None))], "far larger"),
    ],
)
def test_each_failure_is_called_what_it_is(replies, cause):
    with serving(*replies) as url, pytest.raises(transfer.DownloadError, match=cause):
        transfer.download(url, FILE)


def test_a_proxy_that_wants_a_password_says_so(monkeypatch):
    with serving((407, {}, [])) as proxy:
        for name in ("NO_PROXY", "no_proxy"):
            monkeypatch.delenv(name)
        monkeypatch.setenv("https_proxy", proxy)
        with pytest.raises(transfer.DownloadError, match="user name and password"):
            transfer.download(proxy.replace("http", "https"), FILE)


@pytest.fixture
def corporate(tmp_path):
    """A root that Python 3.13's strict checks refuse, and a server's context that it has signed."""
    key, now = ec.generate_private_key(ec.SECP256R1()), datetime.now(UTC)
    root, host = (x509.Name.from_rfc4514_string(f"CN={name}") for name in ("Root", "localhost"))

    def signed(subject, extension):
        dates = now - timedelta(1), now + timedelta(1)
        builder = x509.CertificateBuilder(
            root, subject, key.public_key(), len(str(subject)), *dates
        )
        certificate = builder.add_extension(extension, critical=False).sign(key, hashes.SHA256())
        return certificate.public_bytes(serialization.Encoding.PEM)

    secret = key.private_bytes(
        serialization.Encoding.PEM, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()
    )
    names = x509.SubjectAlternativeName([x509.DNSName("localhost")])
    (tmp_path / "root.pem").write_bytes(signed(root, x509.BasicConstraints(True, None)))
    (tmp_path / "host.pem").write_bytes(secret + signed(host, names))
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(tmp_path / "host.pem")
    return context


@pytest.mark.parametrize("variable", ["REQUESTS_CA_BUNDLE", "SSL_CERT_FILE"])
def test_a_corporate_root_is_trusted_once_it_is_installed(
    variable, corporate, tmp_path, monkeypatch
):
    if variable == "SSL_CERT_FILE" and sys.platform != "linux":
        pytest.skip("only on Linux does a variable move the system's store")
    with serving(GOOD, context=corporate) as url:
        with pytest.raises(transfer.DownloadError, match="secure connection failed"):
            transfer.download(url, FILE)
        monkeypatch.setenv(variable, str(tmp_path / "root.pem"))
        assert transfer.download(url, FILE) == CONTENT


@pytest.mark.parametrize(
    ("name", "fault"), [("typo.pem", "cannot be read"), ("", "no certificate")]
)
def test_a_wrong_bundle_is_named(name, fault, corporate, tmp_path, monkeypatch):
    monkeypatch.setenv("REQUESTS_CA_BUNDLE", str(tmp_path / name) if name else __file__)
    match = f"REQUESTS_CA_BUNDLE .* {fault}"
    with serving(context=corporate) as url, pytest.raises(transfer.DownloadError, match=match):
        transfer.download(url, FILE)
