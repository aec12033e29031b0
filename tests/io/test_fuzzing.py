"""Every table reader on damaged and on oversized files. The ICES folder has its own such test."""

import random
import tracemalloc

import pytest

from jaxda.core.runtime.errors import InputError
from jaxda.io.tables.age_table import read_age_table
from jaxda.io.tables.biomass_table import read_biomass_table
from jaxda.io.tables.food_web_table import read_food_web
from jaxda.io.tables.recruit_table import read_recruit_table

YEARS = range(2000, 2006)
XML_YEAR = "<FishData><Year>{}</Year><SSB>5</SSB><Catches>1.5</Catches></FishData>"


def table(header, *rows, years=YEARS):
    return "\n".join([header, *(row.format(year) for year in years for row in rows)]) + "\n"


def summary(years=YEARS):
    return table("<Stock><StockKeyLabel>cod.1</StockKeyLabel>", XML_YEAR, years=years) + "</Stock>"


SAMPLES = {
    "wide ages": (read_age_table, table("Catch\nyear,3,4,5+", "{},47.5,25,4")),
    "long ages": (read_age_table, table("year;age;catch", "{};3;4,5", "{};4;2")),
    "lowestoft": (read_age_table, table("Catch\n1 2\n2000 2005\n3 5\n1", "47 25 4")),
    "wide recruits": (read_recruit_table, table("year,age1,age2,stock", "{},1.5,2,100")),
    "long recruits": (
        read_recruit_table,
        table("year,survey,age,index", "{},a,1,1.5", "{},stock,2,90"),
    ),
    "wide biomass": (read_biomass_table, table("year\tcatch\tcpue", "{}\t15.9\t61.8")),
    "long biomass": (read_biomass_table, table("year,name,value", "{},catch,3", "{},index,4")),
    "summary": (read_biomass_table, summary()),
    "long web": (read_food_web, table("year,species,biomass,catch", "{},cod,5,1", "{},cap,9,2")),
    "wide web": (read_food_web, table("year,cod_biomass,cod_catch,cap_biomass", "{},5,1,9")),
    "web summary": (read_food_web, summary()),
}
JUNK = [
    *(bytes([character]) for character in b"\n\r\t ,;.\"'#<>/&-+=019e\x00\xff\xc3"),
    *(b"NA", b"1e999", b"1e-320", b"-1", b"9" * 30, b"year", b"age", b"catch", b"\xef\xbb\xbf"),
    *("²".encode(), "٣".encode(), b"&#0;", b"<Year>", b"</FishData>"),
]


def damaged(content, chance):
    for _ in range(chance.randint(1, 3)):
        start = chance.randrange(len(content) + 1)
        end, other = start + chance.choice([0, 1, 1, 4, 15, 1000]), chance.randrange(200)
        patch = chance.choice([b"", content[other : other + 15], *chance.choices(JUNK, k=4)])
        content = content[:start] + patch + content[end:]
    return content


@pytest.mark.parametrize("name", SAMPLES)
def test_a_damaged_file_is_read_or_refused_by_name(name, tmp_path):
    (read, text), path, chance = SAMPLES[name], tmp_path / "sample.txt", random.Random(name)
    path.write_text(text)
    read(path)
    refusals = []
    for _ in range(300):
        path.write_bytes(damaged(text.encode(), chance))
        try:
            read(path)
        except InputError as error:
            refusals.append(str(error))
    assert 30 < len(refusals) < 300
    assert [message for message in refusals if path.name not in message] == []


@pytest.mark.parametrize("name", SAMPLES)
def test_input_past_a_limit_is_refused_in_little_memory(name, tmp_path):
    (read, text), path = SAMPLES[name], tmp_path / "sample.txt"
    path.write_text(text.replace("2005", "9005"))
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match="limit is 1,000 years"):
            read(path)
        with path.open("ab") as file:
            file.truncate(50_000_001)
        with pytest.raises(InputError, match="limit is 50 MB"):
            read(path)
        assert tracemalloc.get_traced_memory()[1] < 5_000_000
    finally:
        tracemalloc.stop()
