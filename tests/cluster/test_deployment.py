"""Each file of cluster/deploy passes its schema or linter, offline, and a spoiled copy of it does not."""

import json
import shlex
import subprocess
import sysconfig
import tomllib
from collections.abc import Callable
from importlib.resources import files
from pathlib import Path
from typing import Any

import botocore.session
import jsonschema
import kubernetes_validate
import pytest
import typer
import yaml
from botocore.validate import validate_parameters
from docker.utils.build import exclude_paths
from packaging.requirements import Requirement
from ray.autoscaler._private.kuberay.autoscaling_config import _derive_autoscaling_config_from_ray_cr
from ray.runtime_env import RuntimeEnv, RuntimeEnvConfig

from jobs.cli import app
from tests.ray_cluster import REPOSITORY

DEPLOY = REPOSITORY / "cluster/deploy"
PROJECT = tomllib.loads((REPOSITORY / "pyproject.toml").read_text())["project"]
KUBERNETES_VERSION = "1.33"


def fields(*required: str, **properties: Any) -> dict[str, Any]:
    return {"type": "object", "properties": properties, "required": list(required), "additionalProperties": False}


# KubeRay's schemas are in no package that we can install. These are the fields that we use, as its Go types in
# ray-operator/apis/ray/v1 name and type them. Look a new field up there before adding it.
TEXT, FLAG, COUNT = {"type": "string"}, {"type": "boolean"}, {"type": "integer", "minimum": 0}
GROUP = {"template": {"type": "object"}, "rayStartParams": {"type": "object", "additionalProperties": TEXT}}
WORKERS = fields("groupName", "template", groupName=TEXT, replicas=COUNT, minReplicas=COUNT, maxReplicas=COUNT, **GROUP)
CLUSTER = fields(
    "headGroupSpec",
    "authOptions",
    rayVersion=TEXT,
    authOptions=fields("mode", mode={"const": "token"}),
    enableInTreeAutoscaling=FLAG,
    autoscalerOptions=fields(idleTimeoutSeconds=COUNT),
    headGroupSpec=fields("template", **GROUP),
    workerGroupSpecs={"type": "array", "items": WORKERS},
)
JOB = fields(
    "entrypoint",
    "rayClusterSpec",
    entrypoint=TEXT,
    activeDeadlineSeconds=COUNT,
    backoffLimit=COUNT,
    shutdownAfterJobFinishes=FLAG,
    ttlSecondsAfterFinished=COUNT,
    rayClusterSpec=CLUSTER,
)
DAILY = {"type": "string", "pattern": r"^[1-5]?\d (1?\d|2[0-3]) \* \* \*$"}
SPECS = {"RayJob": JOB, "RayCronJob": fields("schedule", "jobTemplate", schedule=DAILY, jobTemplate=JOB)}


def check_kuberay(text: str) -> None:
    resource = yaml.safe_load(text)
    spec = SPECS[resource["kind"]]
    jsonschema.validate(resource, fields(apiVersion={"const": "ray.io/v1"}, kind=TEXT, metadata={}, spec=spec))
    job = resource["spec"].get("jobTemplate", resource["spec"])
    cluster = job["rayClusterSpec"]
    for group in [cluster["headGroupSpec"], *cluster["workerGroupSpecs"]]:
        pod = {"apiVersion": "v1", "kind": "Pod", "metadata": resource["metadata"], **group["template"]}
        kubernetes_validate.validate(pod, KUBERNETES_VERSION, strict=True)
    in_image = f"ARG RAY_VERSION={cluster['rayVersion']}\n" in (DEPLOY / "Dockerfile").read_text()
    assert in_image, "the image has another Ray"
    check_command(job["entrypoint"])


def check_command(entrypoint: str) -> None:
    """Expand it as a shell would, and parse it without running it."""
    words = subprocess.check_output(["sh", "-c", f"printf '%s\\n' {entrypoint}"], text=True)
    program, name, *arguments = words.splitlines()
    assert program in PROJECT["scripts"]
    typer.main.get_command(app).commands[name].make_context(name, arguments)


def check_launcher(text: str) -> None:
    config = yaml.safe_load(text)
    jsonschema.validate(config, json.loads((files("ray.autoscaler") / "ray-schema.json").read_text()))
    assert config["auth_mode"] == "token", "authentication is off"
    assert config["head_node_type"] in config["available_node_types"], "no such head"
    # Ray's schema leaves node_config open, and hands it to this call. The model is a file in botocore.
    run_instances = botocore.session.Session().get_service_model("ec2").operation_model("RunInstances")
    for node_type in config["available_node_types"].values():
        validate_parameters({**node_type["node_config"], "MinCount": 1, "MaxCount": 1}, run_instances.input_shape)


def check_runtime_env(text: str) -> None:
    config = yaml.safe_load(text)
    RuntimeEnv(**config)
    unknown = (config.keys() - RuntimeEnv.known_fields) | (config["config"].keys() - RuntimeEnvConfig.known_fields)
    assert not unknown, "Ray would ignore a field"
    extras = PROJECT["optional-dependencies"]
    needed = map(Requirement, [*PROJECT["dependencies"], *extras["s3"], *extras["detect"]])
    missing = {one for one in needed if one.name != "ray"} - set(map(Requirement, config["pip"]))
    assert not missing, "pyproject.toml asks for more"


def check_dockerfile(text: str) -> None:
    hadolint = Path(sysconfig.get_path("scripts"), "hadolint")
    linted = subprocess.run([hadolint, "--no-color", "-"], input=text, capture_output=True, text=True)
    assert linted.returncode == 0, linted.stdout + linted.stderr


CHECKS: dict[str, Callable[[str], None]] = {
    "Dockerfile": check_dockerfile,
    "aws.yaml": check_launcher,
    "nightly.yaml": check_kuberay,
    "rayjob.yaml": check_kuberay,
    "runtime-env.yaml": check_runtime_env,
}


@pytest.mark.parametrize("name", sorted(file.name for file in DEPLOY.glob("[!.]*")))
def test_a_file_passes_its_check(name: str) -> None:
    CHECKS[name]((DEPLOY / name).read_text())


@pytest.mark.parametrize(
    ("name", "right", "wrong", "complaint"),
    [
        ("Dockerfile", "COPY ", "CPY ", "unexpected"),
        ("Dockerfile", "ray:${RAY_VERSION}-py311-cpu", "ray:latest", "DL3007"),
        ("aws.yaml", "min_workers", "least_workers", "least_workers"),
        ("aws.yaml", "VolumeSize", "Size", "Unknown parameter"),
        ("aws.yaml", "auth_mode: token", "auth_mode: disabled", "authentication is off"),
        ("aws.yaml", "head_node_type: head", "head_node_type: boss", "no such head"),
        ("nightly.yaml", "0 1 * * *", "0 25 * * *", "does not match"),
        ("nightly.yaml", "--out ", "--output ", "No such option"),
        ("nightly.yaml", "secretRef", "secret", "'secret' was unexpected"),
        ("rayjob.yaml", "maxReplicas", "maxReplica", "'maxReplica' was unexpected"),
        ("rayjob.yaml", "tolerations", "toleration", "'toleration' was unexpected"),
        ("rayjob.yaml", 'num-cpus: "0"', "num-cpus: 0", "not of type 'string'"),
        ("rayjob.yaml", "mode: token", "mode: disabled", "'token' was expected"),
        ("rayjob.yaml", 'rayVersion: "2', 'rayVersion: "1', "another Ray"),
        ("runtime-env.yaml", "excludes", "exclude", "would ignore"),
        ("runtime-env.yaml", "seconds: 1800", "seconds: long", "must be of type int"),
        ("runtime-env.yaml", "- torch>", "- torches>", "asks for more"),
    ],
)
def test_a_spoiled_copy_fails(name: str, right: str, wrong: str, complaint: str) -> None:
    with pytest.raises(Exception, match=complaint):
        CHECKS[name]((DEPLOY / name).read_text().replace(right, wrong))


def test_rays_autoscaler_sees_gpus_that_start_from_none_and_a_head_without_tasks() -> None:
    cluster = yaml.safe_load((DEPLOY / "rayjob.yaml").read_text())["spec"]["rayClusterSpec"]
    assert cluster["enableInTreeAutoscaling"]
    config = _derive_autoscaling_config_from_ray_cr({"metadata": {"name": "a", "namespace": "b"}, "spec": cluster})
    groups = config["available_node_types"]
    assert groups[config["head_node_type"]]["resources"]["CPU"] == 0
    assert groups["gpu"]["resources"]["GPU"] == 1
    assert groups["gpu"]["min_workers"] == 0 < groups["gpu"]["max_workers"]
    assert "GPU" not in groups["cpu"]["resources"]


def test_the_image_gets_the_package_and_local_files_and_nothing_else(tmp_path: Path) -> None:
    package = {"pyproject.toml", PROJECT["readme"], "jobs/cli.py", "cluster/tasks.py", "tracking/weights/a.safetensors"}
    wanted = package | {"local/detector.py"}
    for name in wanted | {".env", ".git/config", ".venv/bin/python", "runs/a/run.json", "jobs/__pycache__/cli.pyc"}:
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).touch()
    patterns = shlex.split((REPOSITORY / ".dockerignore").read_text(), comments=True)
    assert {name for name in exclude_paths(str(tmp_path), patterns) if (tmp_path / name).is_file()} == wanted
