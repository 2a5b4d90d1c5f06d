"""Print the lowest version that pyproject.toml allows of each dependency, as constraints for pip."""

import re
import sys
import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text(encoding="utf-8"))["project"]
floors = {}
for requirement in project["dependencies"] + project["optional-dependencies"]["dask"]:
    found = re.match(r"([\w.-]+).*?>=\s*([\w.]+)", requirement)
    if not found:
        sys.exit(f"{requirement!r} in pyproject.toml has no lowest version. Give it one with >=.")
    floors[found[1]] = found[2]
# JAX accepts a later jaxlib than its own.
floors["jaxlib"] = floors["jax"]
print("\n".join(f"{name}=={version}" for name, version in floors.items()))
