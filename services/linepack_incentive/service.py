from linepack_contracts import market, topics
from linepack_incentive import annual, daily, edition_1, edition_2, jobs, tables
from linepack_machine.handlers import following, on
from linepack_machine.service import Service
from linepack_machine.state import tables_in
from linepack_market import due, registry
from linepack_market.charges import STANDING_CHARGES
from linepack_market.editions import SHARED_EDITIONS

SERVICE = Service(
    name="incentive",
    publishes=(topics.CHARGES,),
    tables=(*registry.PARAMETER_TABLES, *due.TABLES, STANDING_CHARGES, *tables_in(tables)),
    handlers=due.noting_changes(
        jobs.YEAR_CLOSE,
        *following(*registry.PARAMETER_HANDLERS),
        on(market.SettlementRequested, daily.follow_settlement, after="tolerance"),
        on(market.IncentiveReported, daily.report),
        on(market.BaseRatePublished, annual.publish_base_rate),
        on(market.IncentiveYearClosed, annual.close_year),
    ),
    jobs=jobs.JOBS,
    editions=(*SHARED_EDITIONS, edition_1.EDITION, edition_2.EDITION),
)
