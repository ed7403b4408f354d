"""The fictional firms. Each belongs to one market: CDS, daily equities or monthly stocks."""

from collections.abc import Sequence

import pandas as pd

from risk_pipeline.simulation.sizes import MarketSize

# Each sector, with the words that end its firms' names.
TRADES = {
    "Financials": ("Bank", "Assurance", "Capital"),
    "Industrials": ("Engineering", "Freight", "Works"),
    "Energy": ("Petroleum", "Drilling", "Gas"),
    "Technology": ("Systems", "Software", "Devices"),
    "Utilities": ("Power", "Water", "Grid"),
    "Consumer Goods": ("Foods", "Brands", "Motors"),
    "Consumer Services": ("Stores", "Hotels", "Media"),
    "Basic Materials": ("Mining", "Chemicals", "Steel"),
    "Healthcare": ("Pharma", "Clinics", "Biologics"),
    "Telecommunications": ("Telecom", "Networks", "Mobile"),
    "Government": ("Province", "Port Authority", "Export Agency"),
}
SECTORS = tuple(TRADES)
COUNTRIES = {
    "North America": ("United States", "United States", "United States", "Canada"),
    "Europe": ("United Kingdom", "Germany", "France", "Italy", "Spain"),
}
REGIONS = tuple(COUNTRIES)

# Openings differ in their first three letters and endings in their first: together, the ticker.
_OPENINGS = (
    "Alder Ambry Arven Belm Birch Brack Calder Cinder Corv Darrow Dunn Elm Ember Fallow Fenn "
    "Garn Glim Hallow Hever Ilex Jarrow Kest Kirn Lark Linn Marl Morrow Nettle Orrin Pell "
    "Quill Rowan Sorrel Tarn Thistle Umber Vell Wick Yarrow Zeph Osk"
)
_ENDINGS = "bourne combe dale ford gate holm keep lode mere ness port ridge stead thorpe vane wold"


def cds_firms(size: MarketSize) -> pd.DataFrame:
    return _firms(0, size.cds_firms, SECTORS[: size.sectors])


def with_sovereigns(firms: pd.DataFrame) -> pd.DataFrame:
    """Each country's first name of the sector Government stands for its sovereign."""
    is_first = (firms["sector"] == "Government") & ~firms.duplicated(["sector", "country"])
    names = firms["name"].mask(is_first, "Simulated sovereign of " + firms["country"])
    return firms.assign(name=names, kind=pd.Series("sovereign", firms.index).where(is_first))


def listed_firms(size: MarketSize) -> pd.DataFrame:
    """The portfolio's firms, two in five of them financial."""
    return _firms(size.cds_firms, size.assets, (SECTORS[0], *SECTORS[: min(size.sectors, 4)]))


def monthly_firms(size: MarketSize) -> pd.DataFrame:
    companies = [sector for sector in SECTORS[: size.sectors] if sector != "Government"]
    return _firms(size.cds_firms + size.assets, size.stocks, companies)


def _firms(first: int, count: int, sectors: Sequence[str]) -> pd.DataFrame:
    """Firms take the sectors in turn, and each round of sectors the regions in turn."""
    rows = []
    for position in range(count):
        turn, place = divmod(position, len(sectors))
        sector, region = sectors[place], REGIONS[turn % len(REGIONS)]
        ticker, name = _identity(first + position, TRADES[sector][(turn + place) % 3])
        countries = COUNTRIES[region]
        rows.append((ticker, name, sector, region, countries[(turn // 2 + place) % len(countries)]))
    return pd.DataFrame(rows, columns=["ticker", "name", "sector", "region", "country"])


def _identity(number: int, trade: str) -> tuple[str, str]:
    openings, endings = _OPENINGS.split(), _ENDINGS.split()
    # The two lengths share no factor, so every pair comes up once before a numeral is needed.
    opening, ending = openings[number * 7 % len(openings)], endings[number * 5 % len(endings)]
    repeat = number // (len(openings) * len(endings))
    numeral = str(repeat + 1) if repeat else ""
    return (
        f"{opening[:3]}{ending[0]}{numeral}".upper(),
        f"{opening}{ending} {trade} {numeral}".strip(),
    )
