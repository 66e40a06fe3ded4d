import tomllib

from packaging.requirements import Requirement
from packaging.utils import canonicalize_name
from packaging.version import Version


def test_make_test_oldest_installs_exactly_the_declared_lower_bounds(deploy):
    def versions(lines):
        found = map(Requirement, lines)
        return {canonicalize_name(one.name): Version(next(iter(one.specifier)).version) for one in found}

    project = tomllib.loads((deploy.parent / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    extras = [line for extra in project["optional-dependencies"].values() for line in extra]
    locked = versions((deploy.parent / "requirements/oldest.txt").read_text(encoding="utf-8").splitlines())
    declared = versions(project["dependencies"] + extras)
    assert {name: locked.get(name) for name in declared} == declared, "run make lock"
