"""The cache of towns gives what their source does, whatever has happened to it."""

from types import SimpleNamespace

from uip_gym.tables.town_cache import CountryTowns

CITY = {"population": 900, "latitude": 1.5, "longitude": 2.5, "admin1code": "01"}
CITIES = {
    "1": CITY | {"name": "Åby", "countrycode": "SE", "alternatenames": ["Aby", "Obi"]},
    "2": CITY | {"name": "Ely", "countrycode": "GB", "alternatenames": []},
}


def test_towns_are_parsed_once_and_again_if_their_file_is_damaged(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    parses = []
    source = SimpleNamespace(get_cities=lambda: parses.append(1) or CITIES)

    def read(country):
        return CountryTowns(source, "1.0").rows(country)

    assert read("SE") == read("SE") == [[900, "Åby", 1.5, 2.5, "SE", "01", "Aby\nObi"]]
    assert (len(read("")), read("XX"), len(parses)) == (2, [], 1)
    (path,) = tmp_path.rglob("towns.zip")
    path.write_bytes(path.read_bytes().replace(b"Ely", b"Elk"))
    assert (read("GB")[0][1], len(parses)) == ("Ely", 2)
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(path))  # no folder can be made there
    assert CountryTowns(source, "1.0").keys("GB", "names", lambda: ["ely"]) == ["ely"]
    assert read("GB")[0][1] == "Ely"
