"""Invented workbooks and NOMINTs."""

from pathlib import Path

import openpyxl

from linepack_files.edigas.directory import read_directory
from linepack_files.edigas.document import NOMINT

CASES = Path(__file__).parent.parent / "cases"
DIRECTORY = "kind,code,name\naccount,ROWAN-1,rowan\naccount,HAZEL-1,hazel\npoint,NS,Northsands\npoint,EM,Eastmere\n"
ONE_DAY = "2001-01-15T06:00Z/2001-01-16T06:00Z"


def workbook(**sheets):
    """A cell given as a pair is a value and its number format."""
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for number, row in enumerate(rows, 1):
            for column, cell in enumerate(row, 1):
                sheet.cell(number, column, cell[0] if isinstance(cell, tuple) else cell)
                if isinstance(cell, tuple):
                    sheet.cell(number, column).number_format = cell[1]
    return book


def directory(**kinds):
    return read_directory(None) | kinds


def period(amount, interval=ONE_DAY, direction="Z02"):
    return (
        f"<Period><timeInterval>{interval}</timeInterval><direction.gasDirectionCode>{direction}"
        f"</direction.gasDirectionCode><quantity.amount>{amount}</quantity.amount></Period>"
    )


def counterparty(*periods, account="OTHER", code="A02"):
    return (
        f"<NominationType><nominationCode>{code}</nominationCode><External_Account>"
        f'<externalAccount codingScheme="ZSO">{account}</externalAccount>{"".join(periods)}'
        "</External_Account></NominationType>"
    )


def nomint(*parts, validity=ONE_DAY, unit="KW1", version=1, code="01G", account="ROWAN-1", point="NS"):
    return f"""<?xml version="1.0" encoding="UTF-8"?>
<Nomination_Document xmlns="{NOMINT}" schemaVersion="1">
  <identification>N-1</identification><version>{version}</version><documentCode>{code}</documentCode>
  <creationDateTime>2001-01-14T12:00:00Z</creationDateTime><validityPeriod>{validity}</validityPeriod>
  <issuer_MarketParticipant.identification codingScheme="305">ROWAN</issuer_MarketParticipant.identification>
  <issuer_MarketParticipant.marketRole.roleCode>ZSH</issuer_MarketParticipant.marketRole.roleCode>
  <recipient_MarketParticipant.identification codingScheme="305">GRID</recipient_MarketParticipant.identification>
  <recipient_MarketParticipant.marketRole.roleCode>ZSO</recipient_MarketParticipant.marketRole.roleCode>
  <Internal_Account><internalAccount codingScheme="ZSO">{account}</internalAccount>
    <ConnectionPoint><identification codingScheme="305">{point}</identification>
      <measureUnit.unitOfMeasureCode>{unit}</measureUnit.unitOfMeasureCode>{"".join(parts)}
    </ConnectionPoint>
  </Internal_Account>
</Nomination_Document>""".encode()
