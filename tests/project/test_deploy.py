"""No container is run here: these check that the files agree with the product and with each other."""

import json
import re
import shutil
import subprocess
import sys

import pytest
import yaml
from prometheus_client import generate_latest

from linepack import services
from linepack_cli.embedded.kafka import login_properties
from linepack_runtime.settings import Settings
from tests.support import deployment
from tests.support.documents import ROOT, every_metric, metric_families
from tests.support.servers import environment, tool

PROMETHEUS = ROOT / "deploy" / "prometheus"
ALERTS = yaml.safe_load((PROMETHEUS / "alerts.yml").read_text())["groups"][0]["rules"]
DASHBOARD = json.loads((ROOT / "deploy/grafana/provisioning/dashboards/linepack.json").read_text())
QUERIES = [target["expr"] for panel in DASHBOARD["panels"] for target in panel["targets"]]


@pytest.mark.parametrize("words", ["check config prometheus.yml", "test rules alerts_test.yml", "check metrics"])
def test_promtool_passes_the_configuration_the_alerts_and_the_metrics(words):
    exposed = generate_latest(every_metric())
    done = subprocess.run(
        [tool("promtool"), *words.split()], cwd=PROMETHEUS, input=exposed, capture_output=True, check=False
    )
    assert done.returncode == 0, done.stdout + done.stderr


def test_the_dashboards_queries_parse(tmp_path):
    rules = [{"record": f"query{number}", "expr": query} for number, query in enumerate(QUERIES)]
    (tmp_path / "rules.yml").write_text(yaml.safe_dump({"groups": [{"name": "dashboard", "rules": rules}]}))
    assert subprocess.run([tool("promtool"), "check", "rules", tmp_path / "rules.yml"], check=False).returncode == 0


@pytest.mark.parametrize("query", QUERIES + [alert["expr"] for alert in ALERTS])
def test_a_query_names_only_metrics_and_labels_that_exist(query):
    labels = {sample.name: set(sample.labels) for family in metric_families() for sample in family.samples}
    named = re.findall(r"\b(?:linepack|process)_\w+", query)
    used = {
        *re.findall(r'(\w+)[=!]~?"', query),
        *re.findall(r"\w+", " ".join(re.findall(r"(?:by|on) \(([^)]*)\)", query))),
    }
    assert named
    assert used <= {"job", "instance", "service"}.union(*(labels[name] for name in named))


def test_each_alert_has_a_test_and_a_runbook_entry():
    tests, runbook = (PROMETHEUS / "alerts_test.yml").read_text(), (ROOT / "docs" / "runbook.md").read_text()
    assert re.findall(r"^## (\w+)$", runbook, re.MULTILINE) == [alert["alert"] for alert in ALERTS]
    for alert in ALERTS:
        assert alert["annotations"]["runbook"] == f"docs/runbook.md#{alert['alert'].lower()}"
        assert f"alertname: {alert['alert']}\n" in tests


@pytest.mark.parametrize("name", deployment.FILES)
def test_a_file_lists_every_service(name):
    text = (ROOT / name).read_text()
    assert "# generated: " in text
    assert deployment.regenerated(text) == text, "run `make docs`"


def test_compose_runs_and_scrapes_every_service_with_real_settings_and_no_secret():
    compose = yaml.safe_load((ROOT / "docker-compose.yml").read_text())["services"]
    scraped = yaml.safe_load((PROMETHEUS / "prometheus.yml").read_text())["scrape_configs"][0]["static_configs"]
    assert {one["labels"]["service"]: one["targets"] for one in scraped} == {
        name: [f"{name}:{compose[name]['environment']['LINEPACK_METRICS_PORT']}"] for name in services.BUILT_IN
    }
    assert compose.keys() == {*services.BUILT_IN, "kafka", "postgres", "provision", "prometheus", "grafana"}
    for name in services.BUILT_IN:
        given = {key.removeprefix("LINEPACK_").lower(): value for key, value in compose[name]["environment"].items()}
        login = f"postgresql://{Settings(**given).schema_of(name)}:{compose['provision']['environment'][f'LINEPACK_PASSWORD_{name.upper()}']}@"
        assert (compose[name]["command"], given["postgres"].startswith(login)) == (["serve", name], True)
    for service in compose.values():
        assert all(port.startswith("127.0.0.1:") for port in service.get("ports", ()))
        assert all(
            value.startswith("${")
            for key, value in service.get("environment", {}).items()
            if re.search("PASSWORD|TOKEN", key)
        )


def test_compose_publishes_only_ports_that_have_a_login_and_each_of_kafkas_listeners_has_one():
    compose = yaml.safe_load((ROOT / "docker-compose.yml").read_text())["services"]
    published = {name: port.rpartition(":")[2] for name, one in compose.items() for port in one.get("ports", ())}
    assert published == {"kafka": "9092", "console": "9400", "gateway": "9400", "grafana": "3000"}
    assert {compose[name]["environment"]["LINEPACK_METRICS_PORT"] for name in ("console", "gateway")} == {"9401"}
    kafka = compose["kafka"]["environment"]
    password = compose["gateway"]["environment"]["LINEPACK_KAFKA_PASSWORD"]
    for name, value in login_properties(password, *re.findall(r"(\w+)://", kafka["KAFKA_LISTENERS"])).items():
        assert kafka[f"KAFKA_{name.upper().replace('.', '_')}"] == value
    assert compose["postgres"]["shm_size"] == "1gb"


def test_the_dashboard_counts_a_message_once_however_many_processes_read_it(tmp_path):
    (panel,) = (one for one in DASHBOARD["panels"] if one["title"] == "Messages by outcome")
    counted = {"sequencer": "sequenced", "capacity": "applied", "trade": "followed", "console": "applied"}
    series = [
        {"series": f'linepack_messages_total{{service="{name}",outcome="{outcome}"}}', "values": "0+60x10"}
        for name, outcome in counted.items()
    ]
    once = [{"labels": '{outcome="applied"}', "value": 1}]
    query = {"expr": panel["targets"][0]["expr"], "eval_time": "10m", "exp_samples": once}
    test = {"interval": "1m", "input_series": series, "promql_expr_test": [query]}
    (tmp_path / "test.yml").write_text(yaml.safe_dump({"tests": [test]}))
    assert subprocess.run([tool("promtool"), "test", "rules", tmp_path / "test.yml"], check=False).returncode == 0


def test_compose_itself_reads_the_file_and_asks_for_the_passwords(tmp_path):
    plugin = shutil.which("docker") and subprocess.run(["docker", "compose", "version"], capture_output=True)
    compose = ["docker", "compose"] if plugin and plugin.returncode == 0 else [tool("docker-compose")]
    shutil.copy(ROOT / "docker-compose.yml", tmp_path)

    def config():
        words = [*compose, "config", "--format", "json"]
        return subprocess.run(words, cwd=tmp_path, env=environment(), capture_output=True, text=True)

    assert "run make .env" in config().stderr
    subprocess.run([tool("make"), "-f", ROOT / "Makefile", ".env", f"PYTHON={sys.executable}"], cwd=tmp_path)
    done = config()
    assert (done.returncode, done.stderr) == (0, "")
    read = json.loads(done.stdout)["services"]
    for name in services.BUILT_IN:
        password = read["provision"]["environment"][f"LINEPACK_PASSWORD_{name.upper()}"]
        assert read[name]["environment"]["LINEPACK_POSTGRES"].startswith(f"postgresql://linepack_{name}:{password}@")


def test_the_image_copies_files_that_exist_and_does_not_run_as_root():
    lines = [line.split() for line in (ROOT / "deploy" / "Dockerfile").read_text().splitlines() if line]
    copied = [name for words in lines if words[0] == "COPY" and not words[1].startswith("--") for name in words[1:-1]]
    assert [name for name in copied if not (ROOT / name).exists()] == []
    assert [words[1] for words in lines if words[0] == "USER"] == ["10001"]


def test_make_env_adds_each_password_that_compose_lacks_and_keeps_those_it_has(tmp_path):
    (tmp_path / ".env").write_text("LINEPACK_PASSWORD_ADMIN=kept\n")
    shutil.copy(ROOT / "docker-compose.yml", tmp_path)
    subprocess.run(
        [tool("make"), "-f", ROOT / "Makefile", ".env", f"PYTHON={sys.executable}"], cwd=tmp_path, check=True
    )
    lines = [line.split("=") for line in (tmp_path / ".env").read_text().splitlines()]
    needed = set(re.findall(r"\$\{(\w+):", (ROOT / "docker-compose.yml").read_text()))
    assert (sorted(name for name, _ in lines), dict(lines)["LINEPACK_PASSWORD_ADMIN"]) == (sorted(needed), "kept")
