"""`dbpinn ui` for a study that lives on a real tracking server."""

import json
import re

import pytest
import requests

from tests.helpers import TINY
from tests.processes import free_port, run
from tests.services import PASSWORD, mlflow_server


@pytest.mark.slow
def test_it_prints_the_studys_page_on_the_server_and_a_filter_that_finds_its_runs(tmp_path):
    sweep = {"seeds": 1, "grid": {"problem": "wave", "method": "db"}, "set": TINY | {"steps": 4, "batch": 16}}
    (tmp_path / "remote.yaml").write_text(json.dumps(sweep))
    with mlflow_server(tmp_path, port := free_port()):
        server, with_a_password = f"http://127.0.0.1:{port}", f"http://me:{PASSWORD}@127.0.0.1:{port}"
        swept = run("dbpinn", "sweep", "remote.yaml", "--tracking-uri", server, cwd=tmp_path)
        assert swept.code == 0, swept.err

        done = run("dbpinn", "ui", "remote", "--tracking-uri", with_a_password, cwd=tmp_path)
        assert (done.code, done.left) == (0, []), done.err
        assert PASSWORD not in done.out + done.err
        page = re.fullmatch(rf"Open {server}/#/experiments/(\d+)/runs\?\S+\n", done.out)
        assert page, done.out

        query = {"experiment_ids": [page[1]], "filter": done.err.splitlines()[-1].strip(), "max_results": 9}
        found = requests.post(f"{server}/api/2.0/mlflow/runs/search", json=query, timeout=60).json()
        assert len(found["runs"]) == 1
