"""The parts of the project's files that list the services. `make docs` writes them, and a test keeps them current."""

import re
from textwrap import indent

from linepack import services

FILES = ("docker-compose.yml", "deploy/prometheus/prometheus.yml", "pyproject.toml")
RULES = [name for name in services.BUILT_IN if name in services.RULE_SERVICES]
_CONTAINER = """\
{name}:
  <<: *service
  command: [serve, {name}]
  environment:
    <<: *settings
    LINEPACK_POSTGRES: postgresql://linepack_{name}:{password}@postgres/postgres
"""


def _password(name):
    return f"${{LINEPACK_PASSWORD_{name.upper()}:?run make .env}}"


def passwords():
    return "".join(f"LINEPACK_PASSWORD_{name.upper()}: {_password(name)}\n" for name in services.BUILT_IN)


def containers():
    return "\n".join(_CONTAINER.format(name=name, password=_password(name)) for name in (services.SEQUENCER, *RULES))


def targets():
    return "".join(f'- {{ targets: ["{name}:9401"], labels: {{ service: {name} }} }}\n' for name in services.BUILT_IN)


def packages():
    return "".join(f'"{services.PACKAGES[name]}",\n' for name in RULES)


def layer():
    return f'"linepack_views | {" | ".join(services.PACKAGES[name] for name in RULES)}",\n'


def regenerated(text):
    """Fills in each block between the comments `# generated: NAME` and `# end`."""
    parts = {part.__name__: part for part in (passwords, containers, targets, packages, layer)}
    block = re.compile(r"^( *)# generated: (\w+)\n.*?^ *# end$", re.DOTALL | re.MULTILINE)
    return block.sub(lambda found: indent(f"# generated: {found[2]}\n{parts[found[2]]()}# end", found[1]), text)
