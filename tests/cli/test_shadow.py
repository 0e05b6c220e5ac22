"""Every figure is invented."""

import csv
import json
import re
from datetime import date, timedelta

import pytest

PORTAL = "Applicable At,Applicable For,Data Item,Value\n"
FLOWS = "user,gas_day,input_kwh,output_kwh,ndm_deviation_kwh\n"
BILLED = "user,gas_day,amount_gbp\n"


def prices(days):
    return PORTAL + "".join(
        f'01/06/2030 12:00,{day},"{item}, Actual Day",{price}\n'
        for day, three in days.items()
        for item, price in zip(("SAP", "SMP Buy", "SMP Sell"), three, strict=True)
        if price is not None
    )


PRICES = prices({"2030-01-01": (2, 2.5, 1.5), "2030-01-02": (3, 3.5, 2.75), "2030-01-03": (4, 4.5, None)})
THREE_DAYS = FLOWS + "rowan,01/01/2030,1000,0,\nrowan,02/01/2030,0,10000,4000\nrowan,03/01/2030,0,1000,\n"


@pytest.fixture
def shadow(run, tmp_path):
    def command(*options, **files):
        words = []
        for name, content in ({"flows": THREE_DAYS, "prices": PRICES} | files).items():
            (tmp_path / name).write_text(content)
            words += [f"--{name}", tmp_path / name]
        done = run("shadow", *words, *(options if "--format" in options else (*options, "--format", "json")))
        done.report = json.loads(done.out) if done.out.startswith("{") else None
        return done

    return command


def test_the_whole_imbalance_clears_at_the_marginal_price_and_a_day_without_prices_is_named(shadow):
    done = shadow()
    assert [(day["user"], day["gas_day"], day["imbalance_kwh"], day["amount_gbp"]) for day in done.report["days"]] == [
        ("rowan", "2030-01-01", 1000, "-15.00"),
        ("rowan", "2030-01-02", -10000, "350.00"),
    ]
    assert done.report["months"] == [
        {"user": "rowan", "month": "2030-01", "days": 2, "days_left_out": 1, "amount_gbp": "335.00"}
    ]
    assert (done.code, "left out of the totals (no SMP Sell): 2030-01-03" in done.err) == (0, True)
    assert "NDM deviation is not used" in done.err
    unpriced = shadow(flows=FLOWS + "rowan,01/01/2031,5,0,\n").report
    assert (unpriced["days"], unpriced["total_gbp"], unpriced["months"][0]["amount_gbp"]) == ([], None, None)


@pytest.mark.parametrize(
    ("amount", "difference", "cause"),
    [
        ("275.00", "-75.00", "billed at the other marginal price, SMP Sell (2.7500 p/kWh)"),
        ("300.00", "-50.00", "billed at SAP (3.0000 p/kWh)"),
        ("250.00", "-100.00", "billed at the previous Day's SMP Buy (2.5000 p/kWh)"),
        ("450.00", "100.00", "billed at the next Day's SMP Buy (4.5000 p/kWh)"),
        ("330.00", "-20.00", "the NDM deviation billed at SAP"),
        ("-350.00", "-700.00", "the sign reversed: here, positive is payable by the shipper"),
        ("300.01", "-49.99", None),
    ],
)
def test_a_day_that_differs_has_a_cause_only_where_one_fits_exactly(shadow, amount, difference, cause):
    done = shadow(billed=f"{BILLED}rowan,2030-01-01,-15\nrowan,2030-01-02,{amount}\n")
    assert [(day["billed_gbp"], day["difference_gbp"], day["likely_cause"]) for day in done.report["days"]] == [
        ("-15.00", "0.00", None),
        (amount, difference, cause),
    ]
    assert (done.code, done.err.endswith("1 Day differs from the bill.\n")) == (1, True)


def test_a_bill_agrees_only_if_it_has_each_day_and_no_other(shadow):
    whole = f"{BILLED}rowan,2030-01-01,-15\nrowan,2030-01-02,300\nrowan,2030-01-02,50\n"
    assert shadow(billed=whole).code == 0
    assert shadow(billed=whole.replace("rowan,2030-01-01,-15\n", "")).report["months"][0]["difference_gbp"] == "15.00"
    extra = shadow("--format", "table", billed=whole + "rowan,2030-01-09,5\n")
    assert (extra.code, "2030-01-09: £5.00 billed, but there are no flows" in extra.out) == (1, True)


def test_files_of_one_shipper_need_not_name_it(shadow):
    done = shadow(flows="Gas Day,Input (MWh),Output (MWh)\n01/01/2030,1,0\n", billed=f"{BILLED}rowan,2030-01-01,-15\n")
    assert (done.code, done.report["days"][0]["difference_gbp"]) == (0, "0.00")


def test_indebtedness_grows_until_a_cash_call_and_falls_when_a_month_is_paid_for(shadow):
    days = [date(2029, 12, 1) + timedelta(number) for number in range(121)]
    files = {
        "flows": FLOWS + "".join(f"rowan,{day},0,100000,\n" for day in days[31:]),
        "prices": prices(dict.fromkeys(days, (1, 2, 1))),
    }
    [credit] = shadow("--security", "£20k", **files).report["credit"]
    by_day = {one["gas_day"]: one for one in credit["assessments"]}
    # By 18 January, 8 Days are settled at £2,000. 9 are anticipated, at SAP on means that build up from 1 January.
    assert (by_day["2030-01-18"]["indebtedness_gbp"], by_day["2030-01-18"]["cash_call_limit_gbp"]) == (
        "19600.00",
        "17000.00",
    )
    assert float(by_day["2030-01-17"]["indebtedness_gbp"]) <= 17000
    assert (credit["first_cash_call"]["gas_day"], credit["first_cash_call"]["amount_gbp"]) == ("2030-01-18", "4300.00")
    assert float(by_day["2030-03-18"]["uninvoiced_gbp"]) < float(by_day["2030-03-15"]["uninvoiced_gbp"]) - 50_000
    from_table = shadow(**files, security="user,secured_limit_gbp\nrowan,20000\n")
    assert from_table.report["credit"] == [credit]
    page = shadow("--security", "20000", "--format", "html", **files).out
    assert "The first cash call is on 2030-01-18" in page and 'aria-label="Indebtedness by Day"' in page


def test_too_few_prices_for_an_assessment_is_not_reported_as_no_cash_call(shadow):
    done = shadow("--security", "1", "--format", "table")
    assert "not known whether there is a cash call" in done.out and "no credit figure" in done.err


def test_csv_has_a_byte_order_mark_only_on_request(shadow):
    assert shadow("--format", "csv", "--bom").out == "\ufeff" + shadow("--format", "csv").out


def test_names_stay_text_and_the_page_needs_nothing_else(shadow):
    flows = THREE_DAYS.replace("rowan", "=<b>")
    rows = list(csv.DictReader(shadow("--format", "csv", flows=flows).out.splitlines()))
    assert [(row["user"], row["amount_gbp"], row["left_out"], row["month_total_gbp"]) for row in rows[1:]] == [
        ("'=<b>", "350.00", "", "335.00"),
        ("'=<b>", "", "no SMP Sell", "335.00"),
    ]
    page = shadow("--format", "html", flows=flows, billed=f"{BILLED}=<b>,2030-01-02,1\n").out
    assert "=&lt;b&gt;" in page and "<svg" in page and "SMP Buy, 3.5000 p/kWh" in page
    assert not re.search(r"<b>|<script|href=|src=|url\(", page)


def test_each_file_may_have_its_own_layout_and_the_receipt_is_in_the_report_and_on_the_page(shadow, tmp_path):
    for name, text in {
        "more": "Tag;Ein;Aus;<i>\n02.01.2030;0;1,5;x\n",
        "one.toml": 'constants.user = "rowan"',
        "two.toml": 'constants.user = "rowan"\nunits = "MWh"\n'
        'columns = {gas_day="Tag", input_kwh="$B", output_kwh="$C"}\nignore = "<i>"',
        "bill": "gas_day,amount (£)\n2030-01-02,52.50\n",
    }.items():
        (tmp_path / name).write_text(text)
    options = ("--flows", tmp_path / "more", "--billed", tmp_path / "bill")
    options += ("--layout", tmp_path / "one.toml", "--layout", tmp_path / "two.toml")
    files = {"flows": "gas_day,input_kwh,output_kwh\n2030-01-01,1000,0\n", "billed": f"{BILLED}rowan,2030-01-01,-15\n"}
    done = shadow(*options, **files)
    assert (done.code, done.report["total_gbp"], done.report["receipt"]) == (0, "37.50", done.err.splitlines())
    page = shadow(*options, "--format", "html", **files).out
    for words in ("is in kWh and MWh, and comes to 1,500 kWh", "Left out: column"):
        assert words in done.err and words in page
    assert "<i>" not in page


@pytest.mark.parametrize(
    ("name", "second", "code", "said"),
    [
        ("flows", FLOWS + "rowan,01/01/2030,1000,0,\n", 2, "has the same user rowan and gas_day 2030-01-01 as"),
        ("flows", FLOWS + "rowan,01/01/2030,7,0,\n", 2, 'repeats = "add", or repeats = "latest"'),
        ("flows", "gas_day,input_kwh,output_kwh\n09/01/2030,7,0\n", 2, "some rows name their User"),
        ("prices", "gas_day,smp_buy\n2030-01-01,2.6\n", 2, 'repeats = "latest"'),
        ("billed", f"{BILLED}rowan,2030-01-01,-15\n", 2, "so may be a copy"),
    ],
    ids=range(5),
)
def test_files_that_overlap_never_do_so_in_silence(shadow, tmp_path, name, second, code, said):
    (tmp_path / "second").write_text(second)
    done = shadow(f"--{name}", tmp_path / "second", billed=f"{BILLED}rowan,2030-01-01,-15\nrowan,2030-01-02,350\n")
    assert (done.code, said in done.err) == (code, True), done.err


def test_a_bill_with_the_other_sign_or_no_day_in_common_does_not_pass(shadow):
    reverse = f"{BILLED}rowan,2030-01-01,15\nrowan,2030-01-02,-350\n"
    assert 'signs.amount_gbp = "reversed"' in shadow(billed=reverse).err
    assert shadow("--billed-set", "signs.amount_gbp=reversed", billed=reverse).code == 0
    done = shadow("--format", "html", flows=FLOWS + "rowan,03/01/2030,0,1,\n", billed=f"{BILLED}rowan,2030-01-03,1\n")
    assert (done.code, 'class="alarm">No Day could be compared' in done.out) == (1, True)


@pytest.mark.parametrize(
    ("options", "files", "cause"),
    [
        ((), {"prices": THREE_DAYS}, "column sap: the header has no such column"),
        ((), {"prices": "gas_day,sap\n01/01/2030,N/A\n"}, "it has no prices"),
        ((), {"flows": PRICES}, "column input_kwh: the header has no such column"),
        (("--security", "1", "--security", "2"), {}, "give one amount"),
        (("--security", "lots"), {}, "neither an amount in pounds"),
        (("--security", "-5"), {}, "security: must be from 0"),
        ((), {"security": "user,secured_limit_gbp\nhazel,1\n"}, "no secured limit for 'rowan'"),
        ((), {"flows": FLOWS + "rowan,01/01/1901,1,0,\nrowan,01/01/2030,1,0,\n"}, "from 1901-01-01 to 2030-01-01"),
        ((), {"flows": FLOWS + "rowan,31/12/2099,1,0,\n"}, "from 2099-12-31"),
    ],
)
def test_a_wrong_file_or_amount_is_named(shadow, options, files, cause):
    done = shadow(*options, **files)
    assert (done.code, done.out, cause in done.err) == (2, "", True)
