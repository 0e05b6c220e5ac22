"""Staff who sign in through a provider, and what a page says when Kafka or the dry run is away."""

from datetime import timedelta
from decimal import Decimal
from functools import partial

import httpx
import pytest
from starlette.exceptions import HTTPException

from linepack_console.effect import Effect
from linepack_console.journal import journalled
from linepack_console.proposals import Proposals
from linepack_contracts.market import UserRegistered
from linepack_machine.failures import Unavailable
from linepack_runtime.settings import Settings
from linepack_views.views import MarketState
from linepack_web.credentials import Caller, Credentials
from linepack_web.provider import StaffProvider
from linepack_web.sender import Sender
from tests.gateway.test_provider import ISSUER, Mock, token
from tests.support.portal import text_of
from tests.support.read_side import client_of, console_app, new_schema


async def test_a_provider_names_a_member_of_staff_whose_key_gives_the_role_until_it_is_revoked(servers):
    async with new_schema(servers, "console") as pool:
        (credentials := Credentials(pool)).knows_revoked.set()
        mock, settings = Mock(), Settings(oidc_issuer=ISSUER, oidc_audience="api")
        provider = StaffProvider(settings, httpx.AsyncClient(transport=httpx.MockTransport(mock.reply)), credentials)
        staffs, both = token(linepack_staff="Clerk", without="linepack_user"), token(linepack_staff="Clerk")
        assert await provider.holder_of_token(staffs) is None
        for name in ("Clerk", "alder"):
            await credentials.issue(Caller(name, role="operator"), timedelta(days=1))
        caller = await provider.holder_of_token(staffs)
        session = await credentials.open_session(caller, timedelta(hours=1))
        assert (caller.user, (await credentials.holder_of_session(session)).role) == ("Clerk", "operator")
        assert [await provider.holder_of_token(one) for one in (token(), both)] == [None, None]
        assert [await mock.provider.holder_of_token(one) for one in (staffs, both)] == [None, None]
        await credentials.revoke(None, "Clerk")
        assert (await provider.holder_of_token(staffs), await credentials.holder_of_session(session)) == (None, None)


async def test_an_outage_says_what_was_not_sent_and_what_may_have_been(servers):
    def away(*_):
        raise Unavailable("It is away.")

    async def publish(records):
        away()

    async with new_schema(servers, "console") as pool:
        sender, market = Sender(partial(journalled, pool), publish, 0.01), MarketState(pool, replays=False)
        proposals = Proposals(pool, market, sender, away, Decimal(1))
        propose = partial(proposals.propose, Caller("Clerk", role="operator"), "0" * 32, [UserRegistered(user="alder")])
        with pytest.raises(HTTPException, match="503: Nothing was sent"):
            await propose()
        proposals.try_out = lambda events: Effect()
        assert (await propose()).status == "sending"
        web = client_of(console_app(pool))
        page = text_of(await web.get(f"/proposals/{'0' * 32}"))
        assert "Kafka has not confirmed" in page and "not in the journal" in page
        await pool.execute("UPDATE proposals SET proposed_at = now() - interval '16 minutes'")
        assert (await propose()).status == "unconfirmed"
        assert "unconfirmed_proposal" in (await web.get("/api/today")).text
