from linepack_contracts.market import BaseRatePublished, IncentiveReported, IncentiveYearClosed, SettlementRequested
from linepack_contracts.parameters import ParametersSet
from linepack_incentive import annual, daily, tables
from linepack_machine import registry, terms
from linepack_machine.service import Service, following, on

SERVICE = Service(
    name="incentive",
    tables=(terms.SETTINGS, *tables.TABLES),
    handlers=(
        *following(on(ParametersSet, registry.set_parameters)),
        on(SettlementRequested, daily.follow_settlement, after="tolerance"),
        on(IncentiveReported, daily.report),
        on(BaseRatePublished, annual.publish_base_rate),
        on(IncentiveYearClosed, annual.close_year),
    ),
)
