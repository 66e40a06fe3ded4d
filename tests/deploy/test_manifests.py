"""The manifests against the schemas of Kubernetes and of the operator, and against each other, all offline."""

import copy
import functools
import importlib.util
import json
import os
import re
from pathlib import Path

import jsonschema
import kubernetes_validate
import pytest
import yaml

from betafield.study.files.document import read_document

FOLDERS = ["base", "overlays/s3", "overlays/operator", "overlays/operator-s3"]
OLDEST_KUBERNETES = "1.31"


def closed(schema):
    """An API server drops the keys that a custom resource's schema lacks. Here they are errors."""
    if isinstance(schema, dict):
        if "properties" in schema and not schema.get("x-kubernetes-preserve-unknown-fields"):
            schema.setdefault("additionalProperties", False)
        for part in (*schema.get("properties", {}).values(), schema.get("items")):
            closed(part)
        if schema.get("format") == "int-or-string":
            schema["type"] = ["integer", "string"]
    return schema


@functools.cache
def custom_schema(kind):
    package = importlib.util.find_spec("dask_kubernetes")
    if package is None:
        pytest.skip("the operator's schemas come with dask-kubernetes, which is in the dev group")
    (path,) = Path(package.origin).parent.glob(f"**/crds/{kind.lower()}.yaml")
    (version,) = yaml.load(path.read_text(encoding="utf-8"), yaml.CSafeLoader)["spec"]["versions"]
    schema = closed(version["schema"]["openAPIV3Schema"])
    schema["properties"] |= {
        "apiVersion": {"const": f"kubernetes.dask.org/{version['name']}"},
        "kind": {},
        "metadata": {},
    }
    return jsonschema.Draft4Validator(schema)


def validate(resource):
    if resource["kind"].startswith("Dask"):
        custom_schema(resource["kind"]).validate(resource)
    else:
        kubernetes_validate.validate(resource, OLDEST_KUBERNETES, strict=True)


def test_every_resource_validates_strictly(build, deploy):
    assert {f"overlays/{path.name}" for path in (deploy / "kubernetes/overlays").iterdir()} == set(FOLDERS[1:])
    distinct = {json.dumps(one): one for folder in FOLDERS for one in build(folder).values()}
    assert {"CronJob", "DaskCluster", "DaskAutoscaler", "NetworkPolicy"} <= {one["kind"] for one in distinct.values()}
    for resource in distinct.values():
        validate(resource)


@pytest.mark.parametrize(
    ("key", "pod"), [(("Job", "betafield-sweep"), "template"), (("DaskCluster", "betafield"), "worker")]
)
def test_a_misspelt_key_fails_validation(build, key, pod):
    resource = copy.deepcopy(build("overlays/operator")[key])
    resource["spec"][pod]["spec"]["containers"][0]["securityContext"]["readOnlyRoot"] = True
    with pytest.raises(jsonschema.ValidationError) as caught:
        validate(resource)
    assert "readOnlyRoot" in caught.value.message


@pytest.mark.parametrize("folder", FOLDERS)
def test_pods_are_confined_and_their_references_resolve(build, pods, folder):
    found = build(folder)
    for role, pod in pods(folder).items():
        spec, (container,) = pod["spec"], pod["spec"]["containers"]
        assert spec["securityContext"]["runAsNonRoot"] and not spec["automountServiceAccountToken"]
        assert container["securityContext"]["readOnlyRootFilesystem"] and container["resources"]["limits"]["memory"]
        assert {one["name"] for one in container["volumeMounts"]} == {one["name"] for one in spec["volumes"]}
        text = json.dumps(spec)
        for name in re.findall(r'"configMap\w*": \{[^}]*"name": "([^"]+)"', text):
            assert ("ConfigMap", name) in found
        for name in re.findall(r'"claimName": "([^"]+)"', text):
            assert ("PersistentVolumeClaim", name) in found
        assert ("betafield-s3" in text) == (folder.endswith("s3") and role in ("sweep", "nightly"))
        policy = found["NetworkPolicy", "betafield"]["spec"]
        assert policy["podSelector"]["matchLabels"].items() <= pod["metadata"]["labels"].items()
        allowed = {one["port"] for one in policy["ingress"][0]["ports"]}
        assert all(one["containerPort"] in allowed for one in container.get("ports", ()) if one["name"] == "tcp-comm")


@pytest.mark.parametrize("folder", FOLDERS)
def test_one_scheduler_stands_behind_the_address(build, pods, folder):
    found = build(folder)
    assert (("DaskCluster", "betafield") in found) != any(kind in ("Deployment", "Service") for kind, _ in found)
    scheduler = pods(folder)["scheduler"]
    service = scheduler.get("service") or found["Service", "betafield-scheduler"]["spec"]
    chosen = [
        role for role, pod in pods(folder).items() if service["selector"].items() <= pod["metadata"]["labels"].items()
    ]
    assert chosen == ["scheduler"]
    address = found["ConfigMap", "betafield-dask"]["data"]["DASK_SCHEDULER_ADDRESS"]
    assert address == f"tls://betafield-scheduler:{service['ports'][0]['port']}"


def test_only_interruptions_and_kills_are_retried(build):
    found = build("base")
    for job in (found["Job", "betafield-sweep"], found["CronJob", "betafield-nightly"]["spec"]["jobTemplate"]):
        disruption, final = job["spec"]["podFailurePolicy"]["rules"]
        assert disruption["action"] == "Ignore" and job["spec"]["template"]["spec"]["restartPolicy"] == "Never"
        assert (final["action"], final["onExitCodes"]["values"]) == ("FailJob", [1, 2, 3])


def test_compose_runs_the_commands_of_the_manifests_and_publishes_nothing(pods, deploy):
    compose = read_document(deploy / "compose.yaml")
    roles = {"betafield-scheduler": "scheduler", "worker": "worker", "sweep": "sweep", "verify": "nightly"}
    assert compose["networks"]["default"]["internal"]
    for name, service in compose["services"].items():
        (container,) = pods("base")[roles[name]]["spec"]["containers"]
        command = " ".join(container["command"] + container["args"]).replace("$(RESULTS)", "/results")
        assert service["command"] == command.replace("--host=$(POD_IP)", "--interface=eth0").split()
        assert "ports" not in service and service["read_only"] and (deploy / service["env_file"]).is_file()


def test_the_image_is_built_from_files_that_exist_and_runs_as_the_pods_user(pods, deploy):
    dockerfile = (deploy / "Dockerfile").read_text()
    copied = {source for line in re.findall(r"(?m)^COPY (?!--from)(.*) \S+$", dockerfile) for source in line.split()}
    assert copied == set(re.findall(r"(?m)^!(.*)", (deploy.parent / ".dockerignore").read_text()))
    assert [source for source in copied if not (deploy.parent / source).exists()] == []
    assert f"\nUSER {pods('base')['worker']['spec']['securityContext']['runAsUser']}:" in dockerfile


def test_a_users_image_study_and_bucket_reach_every_pod(build, pods, deploy, tmp_path):
    own = {
        "namespace": "mine",
        "resources": [os.path.relpath(deploy / "kubernetes/overlays/operator-s3", tmp_path)],
        "images": [{"name": "betafield", "newName": "registry.example/betafield", "newTag": "1"}],
        "configMapGenerator": [
            {"name": "betafield-study", "behavior": "replace", "literals": ["study.yaml=title: Mine"]},
            {"name": "betafield-storage", "behavior": "merge", "literals": ["RESULTS=s3://mine"]},
        ],
    }
    (tmp_path / "kustomization.yaml").write_text(yaml.safe_dump(own))
    assert {one["metadata"]["namespace"] for one in build(tmp_path).values()} == {"mine"}
    maps = {name: one["data"] for (kind, name), one in build(tmp_path).items() if kind == "ConfigMap"}
    for role, pod in pods(tmp_path).items():
        assert pod["spec"]["containers"][0]["image"] == "registry.example/betafield:1"
        used = [data for name, data in maps.items() if f'"{name}"' in json.dumps(pod)]
        assert ({"RESULTS": "s3://mine"} in used and {"study.yaml": "title: Mine"} in used) == (
            role in ("sweep", "nightly")
        )
