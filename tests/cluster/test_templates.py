"""Each template, by its own tool's offline check where one can be installed."""

import re
import tomllib
from importlib.metadata import version

import kubernetes_validate
import pytest
import requests
import yaml
from packaging.requirements import Requirement
from ray.autoscaler._private.util import prepare_config, validate_config
from ray.scripts.scripts import start

from cluster.secrets import public_uri, redact
from tests.helpers import ROOT
from tests.processes import free_port, run
from tests.services import mlflow_server

TEMPLATES = ROOT / "cluster" / "templates"


def load(name):
    return yaml.safe_load((TEMPLATES / name).read_text())


@pytest.mark.parametrize("name", ["aws.yaml", "gcp.yaml"])
def test_ray_launcher(name):
    config = prepare_config(load(name))
    validate_config(config)
    workers = config["available_node_types"]["gpu"]
    assert (workers["min_workers"], workers["resources"]["GPU"], config["auth_mode"]) == (0, 1, "token")
    assert "spot" in str(workers).lower()
    assert "0.0.0.0" not in str(config)
    assert "docker login" in config["initialization_commands"][0]
    assert "GPU" not in config["available_node_types"]["cpu"]["resources"]
    assert "spot" not in str(config["available_node_types"]["gpu_on_demand"]).lower()


def test_kuberay_pods():
    """KubeRay's own schema is in no Python package. Kubernetes' covers the pods in it."""
    spec = load("kuberay.yaml")["spec"]
    for group in (spec["headGroupSpec"], *spec["workerGroupSpecs"]):
        pod = {"apiVersion": "v1", "kind": "Pod", "metadata": {"name": "ray"}, **group["template"]}
        kubernetes_validate.validate(pod, kubernetes_validate.latest_version(), strict=True)
    assert f"ray=={spec['rayVersion']}\n" in (ROOT / "constraints.txt").read_text()


@pytest.mark.parametrize(
    "command",
    [
        "shellcheck slurm.sbatch",
        "hadolint Dockerfile",
        "check-jsonschema --builtin-schema vendor.compose-spec mlflow-compose.yaml",
    ],
)
def test_linters(command, tmp_path):
    *words, name = command.split()
    done = run(*words, TEMPLATES / name, cwd=tmp_path)
    assert done.code == 0, done.out + done.err


def test_no_default_password_no_floating_version_and_no_open_port():
    assert not any(
        re.search(r":latest|0\.0\.0\.0/0|LoadBalancer|NodePort", path.read_text()) for path in TEMPLATES.iterdir()
    )
    services = load("mlflow-compose.yaml")["services"]
    assert services["database"]["environment"]["POSTGRES_PASSWORD"].startswith("${POSTGRES_PASSWORD:?")
    assert "ports" not in services["database"]
    assert "127.0.0.1" in services["mlflow"]["ports"][0]


@pytest.mark.parametrize(
    ("uri", "public"),
    [
        ("https://me:s3cr%40t@host:5000/path", "https://host:5000/path"),
        ("postgresql://me:s3cr@t@host/db?sslmode=require", "postgresql://me@host/db?sslmode=require"),
        ("postgresql://host/db?password=s3cr@t&sslmode=require", "postgresql://host/db?sslmode=require"),
    ],
)
def test_secrets_are_kept_out(uri, public, monkeypatch):
    monkeypatch.setenv("MLFLOW_TRACKING_TOKEN", "t0ken-value")
    assert public_uri(uri) == public
    assert not re.search("s3cr|t0ken", redact(f"{uri} refused s3cr@t and t0ken-value"))


def test_the_image_has_a_home_and_gcps_workers_an_account():
    assert "ENV HOME=/home/ray" in (TEMPLATES / "Dockerfile").read_text()
    assert load("gcp.yaml")["available_node_types"]["gpu"]["node_config"]["serviceAccounts"][0]["email"]


def test_two_slurm_jobs_on_a_node_share_no_port():
    script = (TEMPLATES / "slurm.sbatch").read_text()
    given = dict(re.findall(r"(--[a-z-]*port)=(0|\"\$port\"|\$\(\(port \+ \d)", script))
    fixed = [
        flag
        for option in start.params
        for flag in option.opts
        if flag.endswith("-port") and "dashboard-port" not in flag
    ]
    assert set(fixed) <= given.keys()
    assert given["--min-worker-port"] == given["--max-worker-port"] == "0"
    assert len(set(given.values())) == len(given) - 1


@pytest.mark.slow
def test_mlflow_answers_the_host_names_of_the_compose_file(tmp_path, monkeypatch):
    for name, value in load("mlflow-compose.yaml")["services"]["mlflow"]["environment"].items():
        if "ALLOWED" in name:
            monkeypatch.setenv(
                name, re.sub(r"\$\{\w+:-(.*?)\}", r"\1", value.replace("${MLFLOW_HOST:-localhost}", "tracker"))
            )
    with mlflow_server(tmp_path, port := free_port()):
        address = f"http://127.0.0.1:{port}/api/2.0/mlflow/experiments/get?experiment_id=0"
        answers = [
            requests.get(address, headers={"Host": f"{host}:5000"}, timeout=120).status_code
            for host in ("tracker", "mlflow", "other")
        ]
    assert answers == [200, 200, 403]


@pytest.mark.parametrize("name", ["ray", "mlflow"])
def test_the_oldest_release_that_is_admitted_is_the_one_that_is_checked(name):
    dependencies = map(Requirement, tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"])
    admitted = next(requirement.specifier for requirement in dependencies if requirement.name == name)
    oldest = next(bound.version for bound in admitted if bound.operator == ">=")
    assert version(name) in admitted
    assert re.search(rf"{name}\S*=={oldest}\.0", (ROOT / "Makefile").read_text())
