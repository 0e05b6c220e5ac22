"""A market that does not run the interconnection service, and then gains it."""

import json
from datetime import UTC, datetime

from linepack import services
from linepack_cli.admin import provision
from linepack_cli.running.client import Client
from linepack_runtime.layout import JOURNAL_PARTITION
from tests.support.forked import ForkedStack
from tests.support.market import parsed
from tests.support.servers import linepack

WITHOUT = tuple(name for name in services.ENGINE if name not in services.OPTIONAL)
NEVER_RUN = "The interconnection service has never run in this market"
POINT = {"point": "Eastwick", "direction": "entry", "unit": "kWh/d", "technical": 5, "adjacent": []}


def test_it_goes_on_working_says_why_a_message_is_not_answered_and_answers_it_once_the_service_runs(unopened, tmp_path):
    settings = unopened
    user, point = tmp_path / "user.jsonl", tmp_path / "point.jsonl"
    user.write_text(json.dumps({"type": "user.registered", "data": {"user": "alder"}}))
    point.write_text(json.dumps({"type": "ip.registered", "data": POINT}))

    def command(*words):
        done = linepack(*words, settings=settings)
        return done.returncode, done.stdout + done.stderr

    provision.create_market_topics(settings)
    with Client(settings, "test") as client, ForkedStack.on_free_ports(settings, tmp_path, WITHOUT) as stack:
        assert command("publish", user) == (0, "1 sent: 1 taken with no rejection.\nIt has moved no money.\n")
        assert command("restore")[0] == 0
        for words in (
            ("statement", "--month", f"{datetime.now(UTC):%Y-%m}"),
            ("audit",),
            ("publish", point, "--dry-run"),
        ):
            code, said = command(*words)
            assert (code, NEVER_RUN in said) == (0, True), said
        code, said = command("publish", point)
        assert (code, "1 sent: 1 not answered." in said, NEVER_RUN in said) == (1, True, True), said

        with ForkedStack.on_free_ports(settings, tmp_path, services.OPTIONAL):
            client.await_service(
                "interconnection", {JOURNAL_PARTITION: client.end(JOURNAL_PARTITION)}, stack.require_well
            )
            assert (
                parsed(client.values()).one("instruction.applied", instruction="ip.registered")["point"] == "Eastwick"
            )
            code, said = command("audit")
            assert (code, NEVER_RUN in said) == (0, False), said
