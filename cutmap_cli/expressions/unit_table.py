"""The known units. Each factor is exact by the unit's definition, but for pi."""

from fractions import Fraction

from cutmap_cli.arithmetic.balls import PI

SHARE = "%"
"""The base of per cent and its like: a pure number."""
ANGLE, TURNS, INTERVAL = "angle", "turns", "interval"
"""Kinds that a dimension does not tell apart: rad/s counts an angle, and Hz whole turns."""

BASES: dict[str, tuple[str, Fraction | int, str]] = {
    "Hz": ("Hz", 1, TURNS),
    "rpm": ("Hz", Fraction(1, 60), TURNS),
    "rad": ("", 1, ANGLE),
    "L": ("m³", Fraction(1, 1000), ""),
    "Nm": ("J", 1, ""),
    "Wh": ("J", 3600, ""),
    "VA": ("W", 1, ""),
    "Ah": ("C", 3600, ""),
    "lm": ("cd", 1, ""),
    "°C": ("K", 1, ""),
    "°F": ("K", Fraction(5, 9), ""),
    "ΔK": ("K", 1, INTERVAL),
    SHARE: ("", 1, SHARE),
    "count": ("", 1, ""),
    **dict.fromkeys(("dB", "dBc"), ("", 1, "dB")),
    **{level: ("", 1, level) for level in ("dBm", "dBW", "dBV", "dBu", "dBμV", "dBFS")},
}
"""The units, beside SI's own, of which others are multiples: the SI unit, the size and the kind."""
ZEROS = {"°C": Fraction("273.15"), "°F": Fraction("459.67") * Fraction(5, 9)}
"""Where each temperature scale has its zero, in kelvin."""

_INCH, _POUND, _GRAVITY = Fraction("0.0254"), Fraction("0.45359237"), Fraction("9.80665")
_POUND_FORCE, _HALF_TURN = _POUND * _GRAVITY, Fraction(PI.centre)
_PSI, _GALLON, _MM_MERCURY = _POUND_FORCE / _INCH**2, 231 * _INCH**3, Fraction("133.322387415")

Multiples = dict[str, dict[str, Fraction | int | str]]
"""By base, the spellings of units and how many of the base each is."""

WITH_PREFIXES: Multiples = {
    "m": {"m meter meters metre metres": 1},
    "kg": {"g gram grams": "0.001"},
    "s": {"s sec secs second seconds": 1},
    "A": {"A amp amps ampere amperes Arms": 1},
    "K": {"K kelvin": 1},
    "Hz": {"Hz hertz": 1},
    "N": {"N newton newtons": 1},
    "Pa": {"Pa pascal": 1, "bar": 100_000, "Torr torr": Fraction(101_325, 760)},
    "J": {"J joule joules": 1, "cal": "4.184", "eV": "1.602176634e-19"},
    "W": {"W watt watts": 1},
    "V": {"V volt volts Vrms Vdc": 1},
    "Ω": {"Ω Ohm ohm Ohms ohms OHM R": 1},
    "S": {"S siemens mho": 1},
    "F": {"F farad farads": 1},
    "H": {"H henry henries": 1},
    "T": {"T tesla": 1},
    "L": {"L l liter liters litre litres": 1},
    "rad": {"rad radian radians": 1},
    "VA": {"VA var": 1},
    "lx": {"lx lux": 1},
    **{base: {base: 1} for base in ("C", "Wb", "mol", "cd", "lm", "Nm", "Ah", "Wh")},
}
WITHOUT_PREFIXES: Multiples = {
    "m": {
        "in inch inches": _INCH,
        "mil mils thou": _INCH / 1000,
        "uin μin": _INCH / 10**6,
        "ft foot feet": 12 * _INCH,
        "yd yard yards": 36 * _INCH,
        "mi mile miles": 63_360 * _INCH,
        "Å": "1e-10",
    },
    "kg": {
        "t tonne tonnes": 1000,
        "lb lbs lbm pound pounds": _POUND,
        "oz ounce ounces": _POUND / 16,
        "slug": _POUND_FORCE / (12 * _INCH),
    },
    "s": {
        "min mins minute minutes": 60,
        "h hr hrs hour hours": 3600,
        "day days d": 86_400,
        "yr year years": 31_557_600,
    },
    "N": {
        "lbf": _POUND_FORCE,
        "ozf": _POUND_FORCE / 16,
        "kip kips": 1000 * _POUND_FORCE,
        "kgf kp": _GRAVITY,
        "gf": _GRAVITY / 1000,
    },
    "Pa": {
        "psi psia PSI": _PSI,
        "ksi kpsi": 1000 * _PSI,
        "Msi Mpsi": 10**6 * _PSI,
        "psf": _PSI / 144,
        "atm": 101_325,
        "mmHg": _MM_MERCURY,
        "inHg": _MM_MERCURY * _INCH * 1000,
        "mmH2O": _GRAVITY,
        "cmH2O": 10 * _GRAVITY,
        "inH2O": _GRAVITY * _INCH * 1000,
    },
    "J": {"Btu BTU": "1055.05585262"},
    "W": {"hp HP": 550 * 12 * _INCH * _POUND_FORCE, "PS": 75 * _GRAVITY},
    "T": {"gauss": "1e-4"},
    "L": {"gal gallon gallons": 1000 * _GALLON, "cc": "0.001"},
    "rad": {
        "deg degree degrees °": _HALF_TURN / 180,
        "arcmin": _HALF_TURN / 10_800,
        "arcsec": _HALF_TURN / 648_000,
        "rev": 2 * _HALF_TURN,
    },
    "Hz": {"hz rps": 1},
    "rpm": {"rpm RPM": 1, "krpm": 1000},
    "°C": {"°C degC celsius Celsius": 1},
    "°F": {"°F degF fahrenheit Fahrenheit": 1},
    "ΔK": {"ΔK Δ°C delta_degC": 1, "Δ°F delta_degF": Fraction(5, 9)},
    SHARE: {"% percent": "0.01", "‰": "0.001", "ppm": "1e-6", "ppb": "1e-9"},
    "count": {"count counts turns cycles teeth pcs bit bits LSB": 1},
    "dB": {"dB db": 1},
    "dBμV": {"dBμV dBuV": 1},
    **{base: {base: 1} for base in ("dBc", "dBm", "dBW", "dBV", "dBu", "dBFS")},
    "m/s": {"mph": "0.44704", "kph": Fraction(5, 18)},
    "m/s²": {"gn g0": _GRAVITY},
    "m³/s": {
        "gpm GPM": _GALLON / 60,
        "cfm CFM": (12 * _INCH) ** 3 / 60,
        "lpm LPM": Fraction(1, 60_000),
    },
    "Pa·s": {"cP": "0.001", "poise": "0.1"},
}
RARE_PREFIXES = {"c": -2, "d": -1, "da": 1, "h": 2}
RARELY_PREFIXED = {"cm", "dm", "cL", "cl", "dL", "dl", "hL", "hl", "hPa", "cN", "daN"}
PREFIX_WORDS = {"pico": "p", "nano": "n", "micro": "u", "milli": "m", "centi": "c", "kilo": "k"}
PREFIX_WORDS |= {"mega": "M", "giga": "G"}

OTHER_SPELLINGS = {
    **{f"{prefix}f": f"{prefix}F" for prefix in "pnuμ"},
    **dict.fromkeys(("micron", "microns"), "um"),
    **dict.fromkeys(("deg C", "° C", "oC"), "°C"),
    **dict.fromkeys(("deg F", "° F", "oF"), "°F"),
    **dict.fromkeys(("1", "-"), "count"),
    **dict.fromkeys(("rev/min", "r/min"), "rpm"),
    "rev/s": "rps",
    "khz": "kHz",
    "kilohm": "kΩ",
    "C/W": "K/W",
    "ppm/C": "ppm/K",
    "W/mK": "W/(m*K)",
    "cSt": "mm^2/s",
}
RUN_TOGETHER = {
    **{"Nmm": "N*mm", "Ncm": "N*cm", "Ns": "N*s", "Pas": "Pa*s", "mPas": "mPa*s", "Vs": "V*s"},
    **{"kgK": "kg*K", "m2K": "m2*K", "kgm2": "kg*m2", "kgcm2": "kg*cm2", "gcm2": "g*cm2"},
    **{"rtHz": "Hz½", "inlb": "in*lbf", "lbin": "in*lbf", "ftlb": "ft*lbf", "lbft": "ft*lbf"},
}
"""Products that are often written without a sign."""
