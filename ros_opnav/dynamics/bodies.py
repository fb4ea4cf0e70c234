"""Sizes, gravity and rotation of solar-system bodies.

Radii, poles and meridians are the IAU working group's, as in NAIF's pck00011.tpc, without the
periodic terms (about 1.5° for the Moon's pole, under 1° for the rest). Mars keeps its model of
2009, which needs none; the Earth's radii are WGS 84's. GM agrees with NAIF's gm_de440.tpc to 1e-5.
The giants' J2 are those of JPL's table of the outer planets' gravity fields, scaled to these radii.
"""

from dataclasses import dataclass

from ros_opnav.errors import InputError, suggest
from ros_opnav.geometry.vectors import Vector, scaled

RADII_KM: dict[str, Vector] = {
    "sun": (695700.0, 695700.0, 695700.0),
    "mercury": (2440.53, 2440.53, 2438.26),
    "venus": (6051.8, 6051.8, 6051.8),
    "earth": (6378.137, 6378.137, 6356.752),
    "moon": (1737.4, 1737.4, 1737.4),
    "mars": (3396.19, 3396.19, 3376.2),
    "jupiter": (71492.0, 71492.0, 66854.0),
    "saturn": (60268.0, 60268.0, 54364.0),
    "uranus": (25559.0, 25559.0, 24973.0),
    "neptune": (24764.0, 24764.0, 24341.0),
    "pluto": (1188.3, 1188.3, 1188.3),
    "charon": (606.0, 606.0, 606.0),
    "ceres": (487.3, 487.3, 446.0),
    "vesta": (289.0, 280.0, 229.0),
    "io": (1829.4, 1819.4, 1815.7),
    "europa": (1562.6, 1560.3, 1559.5),
    "ganymede": (2631.2, 2631.2, 2631.2),
    "callisto": (2410.3, 2410.3, 2410.3),
    "mimas": (207.8, 196.7, 190.6),
    "enceladus": (256.6, 251.4, 248.3),
    "tethys": (538.4, 528.3, 526.3),
    "dione": (563.4, 561.3, 559.6),
    "rhea": (765.0, 763.1, 762.4),
    "titan": (2575.15, 2574.78, 2574.47),
    "iapetus": (745.7, 745.7, 712.1),
    "triton": (1352.6, 1352.6, 1352.6),
}


# How far above those radii a photographed limb lies, and its σ. These are estimates. A grazing ray
# through the Earth's air is half scattered at 13 km in red light and 24 km in blue; cloud and
# exposure move that. Venus and Titan show the tops of their hazes.
LIMB_HEIGHTS_KM = {"earth": (22.0, 15.0), "venus": (80.0, 20.0), "titan": (250.0, 100.0)}

# How far the outline of a lumpy body strays from its ellipsoid's, as a share of the radius.
IRREGULARITY = {"vesta": 0.025}

# How far bright rings reach, in polar radii. They stand behind the limb, graze it and hide it.
RING_REACH = {"saturn": 2.6}

# Each moon's planet, its mean distance in km, and the share by which that varies.
_ORBITS = {
    "moon": ("earth", 384_400.0, 0.073),
    "io": ("jupiter", 421_800.0, 0.004),
    "europa": ("jupiter", 671_100.0, 0.009),
    "ganymede": ("jupiter", 1_070_400.0, 0.001),
    "callisto": ("jupiter", 1_882_700.0, 0.007),
    "mimas": ("saturn", 185_500.0, 0.02),
    "enceladus": ("saturn", 238_000.0, 0.005),
    "tethys": ("saturn", 294_700.0, 0.001),
    "dione": ("saturn", 377_400.0, 0.002),
    "rhea": ("saturn", 527_100.0, 0.001),
    "titan": ("saturn", 1_221_900.0, 0.029),
    "iapetus": ("saturn", 3_560_800.0, 0.029),
    "triton": ("neptune", 354_800.0, 0.0),
    "charon": ("pluto", 19_600.0, 0.0),
}


def neighbours(name: str) -> dict[str, tuple[float, float]]:
    """The other bodies of its planet's system, with their least and greatest distances in m."""
    planet = _ORBITS[name][0] if name in _ORBITS else name
    system = {planet: (0.0, 0.0)} | {
        moon: (1e3 * mean * (1.0 - share), 1e3 * mean * (1.0 + share))
        for moon, (parent, mean, share) in _ORBITS.items()
        if parent == planet
    }
    inner, outer = system.pop(name)
    return {
        other: (max(least - outer, inner - most), most + outer)
        for other, (least, most) in system.items()
    }


def body_radii(name: str) -> Vector:
    """Semi-axes in metres, longest first; the last is the polar one."""
    key = name.strip().lower()
    if key not in RADII_KM:
        raise InputError(f"unknown body '{name}'; {suggest(key, RADII_KM)}")
    return scaled(RADII_KM[key], 1e3)


@dataclass(frozen=True)
class Planet:
    """A body that a scenario can orbit."""

    name: str
    number: int  # Counted from the Sun; the Moon shares the Earth's.
    mu: float
    j2: float  # For the equatorial radius above.
    pole_ra_deg: tuple[float, float]  # At J2000, and per century.
    pole_dec_deg: tuple[float, float]
    meridian_deg: tuple[float, float]  # At J2000, and per day.

    @property
    def radii(self) -> Vector:
        return body_radii(self.name)


_TABLE = (
    ("mercury", 1, 2.2032e13, 5.03e-5, (281.01, -0.033), (61.415, -0.005), (329.599, 6.1385108)),
    ("venus", 2, 3.24859e14, 4.4e-6, (272.76, 0.0), (67.16, 0.0), (160.2, -1.4813688)),
    ("earth", 3, 3.986004418e14, 1.08263e-3, (0.0, -0.641), (90.0, -0.557), (190.147, 360.9856235)),
    ("moon", 3, 4.9028e12, 2.033e-4, (269.995, 0.003), (66.539, 0.013), (38.321, 13.17635815)),
    ("mars", 4, 4.28284e13, 1.9564e-3, (317.681, -0.106), (52.887, -0.061), (176.63, 350.89198226)),
    (
        "jupiter",
        5,
        1.26686534e17,
        1.46965e-2,
        (268.057, -0.006),
        (64.495, 0.002),
        (284.95, 870.536),
    ),
    ("saturn", 6, 3.793119e16, 1.6325e-2, (40.589, -0.036), (83.537, -0.004), (38.9, 810.7939024)),
    ("uranus", 7, 5.793951e15, 3.51068e-3, (257.311, 0.0), (-15.175, 0.0), (203.81, -501.1600928)),
    ("neptune", 8, 6.8351e15, 3.5365e-3, (299.36, 0.0), (43.46, 0.0), (249.978, 541.1397757)),
)
PLANETS = {row[0]: Planet(*row) for row in _TABLE}
SUN = Planet("sun", 0, 1.32712440018e20, 0.0, (286.13, 0.0), (63.87, 0.0), (84.176, 14.1844))
