"""An invented stock that ships in a scratch folder, and a server on loopback that has its files."""

import hashlib
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from types import SimpleNamespace

import pytest
import tomli_w
from small_templates import OLDER_DAT, OLDER_TPL

import bam_pymc as bam
from bam_pymc.spec import shipped

COMMIT = "0123456789" * 4
FIRST_YEARS = "init_int styr_trawl_B; init_int styr_FL_HL_cpue;\n"
FILES = {
    "dat": ("bam.dat", "1990 1990\n" + OLDER_DAT),
    "template": ("bam.tpl", OLDER_TPL.replace("DATA_SECTION\n", f"DATA_SECTION\n{FIRST_YEARS}")),
    "results": ("bam.par", "# Objective function value = 12.5\n# log_R0:\n14\n"),
}


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.asked.append(self.path)
        content = self.server.files.get(self.path)
        fault = self.server.faults.get(self.path.rpartition("/")[2])
        if fault == "silent":
            self.server.closing.wait()
            return
        if content is None or isinstance(fault, int):
            self.send_error(fault or 404)
            return
        self.send_response(200)
        if fault != "cut, with no length":
            self.send_header("Content-Length", str(len(content)))
        self.end_headers()
        self.wfile.write({None: content, "other": content[::-1]}.get(fault, content[:20]))

    def log_message(self, *_):
        pass


@pytest.fixture
def server(monkeypatch):
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as http:
        http.asked, http.files, http.faults, http.closing = [], {}, {}, threading.Event()
        threading.Thread(target=http.serve_forever, args=(0.01,), daemon=True).start()
        monkeypatch.setenv("BAM_PYMC_DATA_URL", f"http://127.0.0.1:{http.server_port}/base/")
        yield http
        http.closing.set()
        http.shutdown()


@pytest.fixture
def invented(server, tmp_path, monkeypatch):
    """The stock "invented", with an empty cache."""
    models, files = tmp_path / "shipped" / "models", {}
    for key, (name, text) in FILES.items():
        (tmp_path / name).write_bytes(content := text.encode())
        server.files[f"/base/{COMMIT}/run/{name}"] = content
        files[key] = {"path": f"run/{name}", "sha256": hashlib.sha256(content).hexdigest()}
    bam.import_admb(tmp_path / "bam.dat", tmp_path / "bam.tpl", tmp_path / "imported")
    source = {"species": "Invented fish", "assessment": "None 1", "years": [1990, 1992]}
    columns = {"natural_mortality": "set_M", "female_maturity": "maturity_f_obs"}
    recipe = {"landings": {"HL": "kfish"}, "life_history": columns}
    texts = {
        "": (tmp_path / "imported" / "model.toml").read_text().replace('data = "tables"\n', ""),
        "sources": tomli_w.dumps(source | {"commit": COMMIT, "files": files, "recipe": recipe}),
        "sensitivities": 'format = 1\n[runs.low]\nset."recruitment.steepness" = 0.6\n',
    }
    for part, text in texts.items():
        (models / part).mkdir(parents=True)
        (models / part / "invented.toml").write_text(text)
    monkeypatch.setattr(shipped, "shipped_folder", lambda: models.parent)
    monkeypatch.setenv("BAM_PYMC_CACHE", str(tmp_path / "cache"))
    return SimpleNamespace(
        models=models,
        cache=tmp_path / "cache" / "stocks" / "invented",
        tables=tmp_path / "imported" / "tables",
    )
