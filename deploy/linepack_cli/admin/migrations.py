"""The migrations of each service's schema."""

from linepack import services
from linepack_runtime.schema import migrations
from linepack_sequencer.tables import TABLES


def migrations_of(name: str) -> dict[str, str]:
    if name in (services.CONSOLE, services.GATEWAY):
        from linepack_views.store import MIGRATIONS

        return MIGRATIONS | migrations(services.PACKAGES[name]) | migrations("linepack_web")
    tables = {services.SEQUENCER: TABLES} | {one.name: one.all_tables for one in services.RULE_SERVICES.values()}
    return migrations(services.PACKAGES[name], tables.get(name, ()))
