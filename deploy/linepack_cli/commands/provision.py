"""Create a market's topics, and a Postgres role and schema for each service.

It connects as an administrator, by the LINEPACK_* settings. A role is made for each service whose password is in
the environment, as in LINEPACK_PASSWORD_CAPACITY.
"""

import os
from typing import Annotated

from typer import Option

from linepack import services
from linepack.errors import Problem
from linepack_cli.admin.acls import accesses, create_acls
from linepack_cli.admin.provision import create_market_topics, create_roles
from linepack_cli.running.client import Client
from linepack_contracts import topics
from linepack_runtime.settings import Settings


def command(acls: Annotated[bool, Option("--acls", help="Also create each login's Kafka ACLs.")] = False) -> None:
    admin = Settings()
    passwords = {name: word for name in services.ALL if (word := os.environ.get(f"LINEPACK_PASSWORD_{name.upper()}"))}
    if passwords:
        create_roles(admin, passwords)
    print(f"Postgres roles and schemas: {', '.join(map(admin.schema_of, passwords)) or 'none, as no password is set'}.")
    print(*create_market_topics(admin), "Kafka topics: all exist.", sep="\n")
    with Client(admin, "provision") as client:
        if acls:
            client.administer(lambda kafka: create_acls(kafka, admin))
            print(f"Kafka ACLs: {', '.join(map(admin.qualified, accesses()))}.")
        # No mending brings back what a public topic has lost. The services check the private ones.
        partitions = client.partitions(*topics.INBOUND, *topics.OUTBOUND)
        cut = [f"{admin.qualified(one.topic)} ({start:,})" for one in partitions if (start := client.start(one))]
    if cut:
        raise Problem(f"Kafka has deleted the first records of {', '.join(cut)}. Run `linepack audit` to see the harm.")
