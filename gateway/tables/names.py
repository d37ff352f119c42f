"""Column headings: their units, and components as formulas, in English and in Italian."""

import re
import unicodedata
from functools import lru_cache

from drivers.units import find_unit
from gateway.calc.components import COMPONENTS

_ALKANES = {
    "ch4": "methane metano c1",
    "c2h6": "ethane etano c2",
    "c3h8": "propane propano c3",
    "c7h16": "heptane eptano c7",
    "c8h18": "octane ottano c8",
    "c9h20": "nonane nonano c9",
    "c10h22": "decane decano c10",
    "c6h14": "hexane esano c6 hexanes esani",
    "n_c4h10": "butane butano c4 c4h10",
    "n_c5h12": "pentane pentano c5 c5h12",
}
_OTHERS = {
    "n2": "nitrogen azoto",
    "co2": "carbondioxide anidridecarbonica biossidodicarbonio diossidodicarbonio",
    "co": "carbonmonoxide monossidodicarbonio ossidodicarbonio",
    "h2": "hydrogen idrogeno",
    "h2o": "water watervapour watervapor acqua vaporeacqueo",
    "h2s": "hydrogensulphide hydrogensulfide idrogenosolforato acidosolfidrico solfurodiidrogeno",
    "o2": "oxygen ossigeno",
    "ar": "argon argo",
    "he": "helium elio",
}
_AND_HEAVIER = ("+", "plus", "piu", "esuperiori", "esup", "andheavier", "andhigher", "eidrocarburisuperiori")


def squash(text: str) -> str:
    """Lower-case letters, digits and plus signs alone, without accents or subscripts."""
    return re.sub(r"[^a-z0-9+]", "", unicodedata.normalize("NFKD", text).lower())


def _spellings() -> dict[str, str]:
    spellings = {squash(name): name for name in COMPONENTS}
    spellings |= {word: name for name, words in _OTHERS.items() for word in words.split()}
    for name, words in _ALKANES.items():
        for word in (*words.split(), name.removeprefix("n_")):
            spellings |= {prefix + word: name for prefix in ("", "n", "normal", "normale")}
            if name.startswith("n_"):
                spellings |= {prefix + word: name.replace("n_", "i_") for prefix in ("i", "iso")}
            if name == "n_c5h12":
                spellings["neo" + word] = "neo_c5h12"
            if name == "c6h14":
                spellings |= {word + suffix: name for suffix in _AND_HEAVIER}
    return spellings


_SPELLINGS = _spellings()
_BRACKETED = re.compile(r"[(\[]([^()\[\]]*)[)\]]")
_PERCENT = re.compile(
    r"(?:\b(?:mol|vol)\.? ?)?%(?: ?(?:mol(?:are|ar|e)?|vol)\b\.?)?|\bmol(?:are|ar|e)?\b", re.IGNORECASE
)
_CHEMICAL = re.compile(
    r"(?:n|i|iso|neo)?c\d+(?:h\d+\w*|\+)?|ch\d\w*|nh3|cos|cs2|so2|hcn|hcl|btx|ne|kr|xe|neon|ammonia(?:ca)?"
    r"|\w*(?:mercapt|tiofen|thiophen)\w*|\w*(?:meth|eth|met|et|prop|but|pent|hex|es|hept|ept|oct|ott|dec|benz|tolu|xyl|xil)"
    r"(?:yl|il|adi)?(?:an|en|yn|in)(?:[eoi]s?|olo?)\+?"
)


def split_unit(heading: str) -> tuple[str, str | None]:
    """'gas_flow [kg/h]' is the name and the unit."""
    if match := re.fullmatch(r"\s*([^()\[\]]*?)\s*[(\[](.*)[)\]]\s*", heading, re.DOTALL):
        return match[1], match[2].strip() or None
    name, _, last = heading.strip().rpartition(" ")
    return (name.strip(), last) if name and len(last) > 1 and find_unit(last) else (heading.strip(), None)


@lru_cache(maxsize=1024)
def component_named(heading: str) -> str | None:
    """The component that a heading such as 'Metano (CH4) % mol' stands for."""
    text = _PERCENT.sub("", heading[:200])
    outside = _BRACKETED.sub("", text)
    if whole := _SPELLINGS.get(squash(outside)):
        return whole
    # A name with its formula. The formula may be the vaguer of the two, as in 'Isobutano C4H10'.
    name, _, formula = outside.strip().rpartition(" ")
    first, second = _SPELLINGS.get(squash(name)), _SPELLINGS.get(squash(formula))
    if first and second and first.rpartition("_")[2] == second.rpartition("_")[2]:
        return second if first.startswith("n_") else first
    return None


def looks_chemical(heading: str) -> bool:
    """For a heading that is no known component: whether it names a substance all the same."""
    return bool(_CHEMICAL.fullmatch(squash(_BRACKETED.sub("", _PERCENT.sub("", heading[:200])))))
