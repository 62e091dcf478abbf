"""The names and codes of states, provinces and countries, as GeoNames numbers them."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Mapping
from typing import Any

Area = tuple[str, str]
"""A country's ISO code, and the GeoNames code of a state in it, or "" for the whole country."""

_ABBREVIATIONS = (
    "saint:st sainte:ste sankt:st fort:ft mount:mt north:n south:s east:e west:w port:pt point:pt "
    "heights:hts springs:spgs township:twp junction:jct beach:bch village:vlg ciudad:cd the: "
    "city:cty"
)
_SHORT = dict(pair.split(":") for pair in _ABBREVIATIONS.split())
_LETTERS = str.maketrans({"ł": "l", "ø": "o", "đ": "d", "\N{LATIN SMALL LETTER DOTLESS I}": "i"})

# Each entry is a GeoNames code, a name, and its other names and postal codes.
_STATES = {
    "CA": "01 Alberta/AB; 02 British Columbia/BC; 03 Manitoba/MB; 04 New Brunswick/NB; "
    "05 Newfoundland and Labrador/Newfoundland/NL/NF; 07 Nova Scotia/NS; 08 Ontario/ON/Ont; "
    "09 Prince Edward Island/PE/PEI; 10 Quebec/QC/PQ; 11 Saskatchewan/SK; 12 Yukon/YT; "
    "13 Northwest Territories/NT; 14 Nunavut/NU",
    "MX": "01 Aguascalientes/AG/AGU/AGS; 02 Baja California/BC/BJ/BCN; "
    "03 Baja California Sur/BS/BCS; 04 Campeche/CAM; 05 Chiapas/CHP/CHIS; "
    "06 Chihuahua/CH/CI/CHH/CHIH; 07 Coahuila/CU/COA/COAH; 08 Colima/COL; "
    "09 Ciudad de Mexico/CDMX/CMX/DF; 10 Durango/DG/DUR/DGO; 11 Guanajuato/GJ/GUA/GTO; "
    "12 Guerrero/GRO; 13 Hidalgo/HG/HID/HGO; 14 Jalisco/JA/JAL; 15 Estado de Mexico/EM/Edomex; "
    "16 Michoacan/MIC/MICH; 17 Morelos/MOR; 18 Nayarit/NAY; 19 Nuevo Leon/NL/NLE; "
    "20 Oaxaca/OA/OAX; 21 Puebla/PU/PUE; 22 Queretaro/QT/QUE/QRO; 23 Quintana Roo/QR/ROO; "
    "24 San Luis Potosi/SL/SLP; 25 Sinaloa/SI/SIN; 26 Sonora/SO/SON; 27 Tabasco/TB/TAB; "
    "28 Tamaulipas/TM/TAM/TAMPS; 29 Tlaxcala/TLA/TLAX; 30 Veracruz/VER; 31 Yucatan/YU/YUC; "
    "32 Zacatecas/ZAC",
    "AU": "01 Australian Capital Territory/ACT; 02 New South Wales/NSW; 03 Northern Territory/NT; "
    "04 Queensland/QLD; 05 South Australia/SA; 06 Tasmania/TAS; 07 Victoria/VIC; "
    "08 Western Australia/WA",
    "GB": "ENG England; SCT Scotland; WLS Wales; NIR Northern Ireland",
}
_US_SHORT_FORMS = (
    "AL Ala; AZ Ariz; AR Ark; CA Calif; CO Colo; CT Conn; FL Fla; IL Ill; KS Kan; MA Mass; "
    "MN Minn; MS Miss; MT Mont; NE Neb; NV Nev; OK Okla; OR Ore; PA Penn; TN Tenn; TX Tex; "
    "WA Wash; WI Wis; WY Wyo; MI Mich; IN Ind; DE Del"
)
_COUNTRIES = {
    "US": "United States of America",
    "GB": "UK/Great Britain",
    "DE": "Deutschland",
    "ES": "España",
    "IT": "Italia",
    "NL": "Nederland/Holland",
    "PL": "Polska",
    "AT": "Österreich",
    "CH": "Schweiz/Suisse",
    "BR": "Brasil",
    "CZ": "Czech Republic",
    "TR": "Türkiye",
    "AE": "UAE",
}


def fold(name: str) -> str:
    """A place's name without case, accents, spaces or punctuation, and with `Saint` as `st`."""
    text = name.casefold()
    if not text.isascii():
        letters = unicodedata.normalize("NFKD", text).translate(_LETTERS)
        text = "".join(letter for letter in letters if not unicodedata.combining(letter))
    return "".join(_SHORT.get(word, word) for word in re.findall(r"[^\W_]+", text))


def area_names(
    countries: Mapping[str, Mapping[str, Any]], us_states: Mapping[str, Mapping[str, Any]]
) -> tuple[dict[str, list[Area]], dict[Area, str]]:
    """The areas that each folded name may stand for, and each area's full name."""
    names: dict[Area, list[str]] = {
        ("US", code): [state["name"], code] for code, state in us_states.items()
    }
    for code, short in map(str.split, _US_SHORT_FORMS.split("; ")):
        names["US", code].append(short)
    for country, states in _STATES.items():
        for state in states.split("; "):
            code, spellings = state.split(" ", 1)
            names[country, code] = spellings.split("/")
    for code, about in countries.items():
        others = _COUNTRIES[code].split("/") if code in _COUNTRIES else []
        names[code, ""] = [about["name"], code, about["iso3"], *others]
    meanings: dict[str, list[Area]] = {}
    for area, known in names.items():
        for name in dict.fromkeys(map(fold, known)):
            meanings.setdefault(name, []).append(area)
    return meanings, {area: known[0] for area, known in names.items()}
