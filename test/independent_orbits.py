"""Flights integrated by SciPy under Skyfield's ephemeris, sharing no dynamics with ros_opnav."""

from datetime import datetime, timezone
from functools import cache
from importlib import resources

import numpy as np
from independent_renderer import render_sphere
from independent_sky import draw, hipparcos, limiting_magnitude
from scipy.integrate import solve_ivp
from scipy.interpolate import CubicSpline
from scipy.spatial.transform import Rotation

from ros_opnav.formats.pictures import Picture
from ros_opnav.navigation.orbit_fit.batch import ScalarEstimate
from ros_opnav.navigation.orbit_fit.measure import Measured, Unmeasured
from ros_opnav.navigation.orbit_fit.observations import Observation
from ros_opnav.navigation.orbit_fit.solve import Options, fit_pictures, forces_for

EPOCH = int(datetime(2027, 3, 9, tzinfo=timezone.utc).timestamp()) * 10**9
HOUR = 3600.0
# GM from DE440's gm_de440.tpc; J2 times the radius squared, and the pole.
GM = {"earth": 3.98600435507e14, "moon": 4.902800118e12, "mars": 4.282837362e13}
GM["sun"] = 1.32712440041e20
BULGES = {
    "earth": (1.08263e-3 * 6378137.0**2, np.array([0.00264, 0.0, 0.9999965])),
    "moon": (2.0322e-4 * 1738e3**2, np.array([0.0, -0.3981, 0.9173])),
    "mars": (1.9566e-3 * 3396e3**2, np.array([0.44615, -0.40690, 0.79711])),
}


def stamp(seconds):
    return EPOCH + round(seconds * 1e9)


@cache
def place(body, center):
    """A function of seconds since EPOCH."""
    from skyfield.api import load, load_file

    kernel = load_file(str(resources.files("skyfield_data") / "data/de421.bsp"))
    seconds = np.arange(-6 * 24, 6 * 24, 0.5) * HOUR
    times = load.timescale().utc(2027, 3, 9, 0, 0, seconds)
    one, other = (kernel[name].at(times).position.m.T for name in (body, center))
    kernel.close()
    return CubicSpline(seconds, one - other)


def fly(center, others, state, first, last, push=lambda _: 0.0):
    """The state as a function of time, from `state` at zero."""

    def pull(body, r):
        size = np.linalg.norm(r)
        bulge, pole = BULGES.get(body, (0.0, np.zeros(3)))
        z = r @ pole / size
        oblate = 1.5 * bulge / size**2 * ((5 * z * z - 1) * r / size - 2 * z * pole)
        return GM[body] / size**2 * (oblate - r / size)

    def slope(t, y):
        total = pull(center, y[:3]) + push(t)
        for body in others:
            there = place(body, center)(t)
            total = total + pull(body, y[:3] - there) - pull(body, -there)
        return np.concatenate([y[3:], total])

    options = {
        "method": "DOP853",
        "rtol": 1e-10,
        "max_step": HOUR,
        "atol": 1e-5,
        "dense_output": True,
    }
    before, after = (solve_ivp(slope, (0, end), state, **options).sol for end in (first, last))
    return lambda t: before(t) if t < 0 else after(t)


@cache
def flyby(push=lambda _: 0.0):
    """From the Earth's centre: 9,000 km behind the Moon at time zero."""
    moon = place("moon", "earth")
    out, ahead = (v / np.linalg.norm(v) for v in (moon(0.0), moon(0.0, 1)))
    side = np.cross(out, ahead)
    state = [moon(0.0) + 9e6 * (0.96 * out + 0.28 * side), moon(0.0, 1) - 1350 * ahead]
    return fly("earth", ("moon", "sun"), np.ravel(state), -80 * HOUR, 30 * HOUR, push)


def observe(flight, center, seconds, body, rng, *, stars, camera="a", late_s=0.0, focal=0.0):
    """A range good to 0.2%, by a lens that is `focal` longer than stated; or with stars, a position
    good to 0.1% along the line of sight and 0.01% across it."""
    position = flight(seconds)[:3] - place(body, center)(seconds)
    distance, when = np.linalg.norm(position), stamp(seconds + late_s)
    if stars:
        along = np.outer(position, position)
        covariance = 1e-6 * along + 1e-8 * (distance**2 * np.eye(3) - along)
        measured = rng.multivariate_normal(position, covariance)
        return Observation.of_position(when, body, camera, "wide", measured, covariance)
    measured = distance * (1 + rng.normal(0, 0.002)) / (1 + focal)
    return Observation(
        when, body, camera, "long", measured, np.diag([0.002**2, 0, 0, 0]), np.eye(4)[0]
    )


def flyby_observations(rng, flight=None, clocks=(0.0, 0.0), focal=0.0, starry_hours=(-75, -30, 2)):
    """Nine ranges by camera a, and positions by camera b. Their `clocks` are that far ahead."""
    flight, seen = flight or flyby(), []
    for hour in starry_hours:
        where = flight, "earth", hour * HOUR, "earth" if hour < -40 else "moon", rng
        seen.append(observe(*where, stars=True, camera="b", late_s=clocks[1]))
    for body, hours in {"earth": (-60, -40, 0.4), "moon": (-59, -20, -5, -3, -0.5, 20)}.items():
        for hour in hours:
            where = flight, "earth", hour * HOUR, body, rng
            seen.append(observe(*where, stars=False, late_s=clocks[0], focal=focal))
    return sorted(seen, key=lambda each: each.stamp)


def fit_observations(outcomes, guess, center="earth", **options):
    seen = [each.candidates[0] if isinstance(each, Unmeasured) else each for each in outcomes]
    pictures = [Picture("", "", None, o.stamp, o.body, o.camera, 1.0, o.lens, 0.02) for o in seen]
    lenses = dict.fromkeys(("wide", "long"), ScalarEstimate(0.0, 0.02))
    forces = forces_for(pictures, center, guess, Options())
    return fit_pictures(pictures, Measured(outcomes, lenses), forces, guess, Options(**options))


def picture(position, body, seconds, fov_deg, rng, *, stars=True, size=384):
    """A sunlit sphere off the axis, from `position` in its radii, among stars with the aberration
    of its own motion."""
    focal, toward = size / 2 / np.tan(np.radians(fov_deg) / 2), -position
    seen = np.array([30.0, -20.0, focal]) / np.linalg.norm([30.0, -20.0, focal])
    attitude = Rotation.align_vectors([toward / np.linalg.norm(toward)], [seen])[0].as_matrix()
    center, sun = toward @ attitude, np.array([0.5, 0.2, -0.84])
    image = render_sphere(size, focal, center, sun, rng, over=2).astype(float)
    directions, magnitude = hipparcos()
    limit = limiting_magnitude(fov_deg) + 1.0
    rays = (directions[magnitude < limit] + place(body, "sun")(seconds, 1) / 299792458.0) @ attitude
    pixels = focal * rays[:, :2] / rays[:, 2:] + (size - 1) / 2
    clear = np.linalg.norm(np.cross(rays, center), axis=1) > 1.1
    shown = stars & clear & (rays[:, 2] > 0) & ((pixels > 2) & (pixels < size - 3)).all(axis=1)
    flux = np.minimum(3.0 * 10 ** (0.4 * (limit - magnitude[magnitude < limit][shown])), 20.0)
    return np.clip(np.rint(image + draw(pixels[shown], flux, (size, size))), 0, 255).astype("u1")
