"""A local server with the part of the Hugging Face Hub's API that uploads and downloads use."""

import base64
import hashlib
import json
from contextlib import contextmanager
from threading import Thread

from flask import Flask, Response, request
from werkzeug.serving import make_server

TOKEN = "hf_ofTheOwner"


class Hub:
    def __init__(self):
        #: For each repository, the files of each revision, with "main" for the latest.
        self.repositories = {}
        self.private = set()
        self.downloads = []

    def commit(self, repository, files):
        revision = hashlib.sha1(repr(sorted(files.items())).encode()).hexdigest()
        self.repositories.setdefault(repository, {}).update({revision: (revision, files), "main": (revision, files)})
        return revision


class Refusal(Exception):
    pass


def _routes(hub):
    app = Flask(__name__)

    def found(owner, name, revision):
        repository, is_owner = f"{owner}/{name}", request.headers.get("Authorization") == f"Bearer {TOKEN}"
        if repository not in hub.repositories or (repository in hub.private and not is_owner):
            raise Refusal("RepoNotFound", 401)
        if revision not in hub.repositories[repository]:
            raise Refusal("RevisionNotFound", 404)
        return hub.repositories[repository][revision]

    @app.errorhandler(Refusal)
    def refuse(error):
        code, status = error.args
        return {"error": code}, status, {"X-Error-Code": code}

    @app.get("/api/models/<owner>/<name>/revision/<revision>")
    def describe(owner, name, revision):
        sha, files = found(owner, name, revision)
        return {"id": f"{owner}/{name}", "sha": sha, "siblings": [{"rfilename": path} for path in files]}

    @app.get("/api/models/<owner>/<name>/tree/<revision>")
    def tree(owner, name, revision):
        files = found(owner, name, revision)[1].items()
        return [{"type": "file", "path": p, "size": len(d), "oid": hashlib.sha1(d).hexdigest()} for p, d in files]

    @app.get("/<owner>/<name>/resolve/<revision>/<path:path>")
    def download(owner, name, revision, path):
        sha, files = found(owner, name, revision)
        if request.method == "GET":
            hub.downloads.append(path)
        return Response(files[path], headers={"X-Repo-Commit": sha, "ETag": hashlib.sha1(files[path]).hexdigest()})

    @app.post("/api/repos/create")
    def create():
        return {"url": f"{request.host_url}{request.json['organization']}/{request.json['name']}"}

    @app.post("/api/validate-yaml")
    def validate():
        return {}

    @app.post("/api/models/<owner>/<name>/preupload/main")
    def preupload(owner, name):
        files = request.json["files"]
        return {"files": [{"path": file["path"], "uploadMode": "regular", "shouldIgnore": False} for file in files]}

    @app.post("/api/models/<owner>/<name>/commit/main")
    def commit(owner, name):
        files = [row["value"] for row in map(json.loads, request.data.splitlines()) if row["key"] == "file"]
        sha = hub.commit(f"{owner}/{name}", {file["path"]: base64.b64decode(file["content"]) for file in files})
        return {"commitUrl": f"{request.host_url}{owner}/{name}/commit/{sha}", "commitOid": sha}

    return app


@contextmanager
def running(hub):
    """Gives the server's address."""
    server = make_server("127.0.0.1", 0, _routes(hub), threaded=True)
    thread = Thread(target=server.serve_forever, kwargs={"poll_interval": 0.02})
    thread.start()
    try:
        yield f"http://127.0.0.1:{server.port}"
    finally:
        server.shutdown()
        thread.join()
