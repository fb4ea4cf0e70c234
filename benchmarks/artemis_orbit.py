"""Artemis II's place and orbit from its crew's photographs, against NASA's own trajectory; and the
error bars on simulated flybys. `python -m benchmarks.artemis_orbit FILE.png` draws the flyby."""

import math
import sys
from contextlib import suppress
from pathlib import Path

import numpy as np
from scipy.interpolate import CubicHermiteSpline

from ros_opnav.api import Camera, NotSolved, OrbitSolution, read_image, solve_position
from ros_opnav.formats.pictures import read_pictures
from ros_opnav.geometry.time import SECOND, parse_utc
from ros_opnav.navigation.orbit_fit import measure as measuring
from ros_opnav.navigation.orbit_fit.solve import Guess, Options, fit_pictures, forces_for
from ros_opnav.results.orbit_report import draw_path
from ros_opnav.results.plots import new_figure

DATA = Path(__file__).resolve().parents[2] / "shared/data/artemis"
GUESS = Guess.of(
    "2026-04-07T01:00:00Z", 1e3 * np.array([-133450, -341320, -187780, -0.09, 0.37, 0.15])
)
FLYBY = [parse_utc("2026-04-06T18:00:00Z") + 60 * SECOND * minute for minute in range(481)]
HELD_OUT = {
    f"artemis_{n:02}.jpg" for n in (2, 4, 13, 15, 35, 53, 64, 68)
}  # Nothing is tuned to them.
CLOSEST_M = 8282e3
SHIFTS_S = range(-90, 91)


class Flight:
    """The photographs, measured once; and the truth, which only the scoring reads."""

    def __init__(self) -> None:
        self.pictures = read_pictures(DATA / "orbit.csv")
        self.forces = forces_for(self.pictures, "earth", GUESS, Options())
        self._measured = measuring.measure(self.pictures, self.forces)
        lines = (DATA / "trajectory.oem").read_text().splitlines()
        rows = {parse_utc(r[0]) / SECOND: r[1:7] for r in map(str.split, lines) if len(r) == 7}
        states = 1e3 * np.array([*rows.values()], float)
        self._truth = CubicHermiteSpline([*rows], states[:, :3], states[:, 3:])

    def truth(self, stamps: list[int]) -> np.ndarray:
        return self._truth(np.array(stamps) / SECOND)

    def fit(self, guess: Guess | None = GUESS, without: set[str] | None = None) -> OrbitSolution:
        kept = [i for i, each in enumerate(self.pictures) if each.name not in (without or ())]
        measured = self._measured._replace(outcomes=[self._measured.outcomes[i] for i in kept])
        return fit_pictures(
            [self.pictures[i] for i in kept], measured, self.forces, guess, Options()
        )

    def errors(self, orbit: OrbitSolution, stamps: list[int]) -> tuple[np.ndarray, ...]:
        """In km; the σ in km; and the errors in σ, by Mahalanobis's distance."""
        states, covariances = orbit.at(stamps)
        gaps, spreads = states[:, :3] - self.truth(stamps), covariances[:, :3, :3]
        sigmas = np.sqrt(np.einsum("nii->n", spreads))
        return np.linalg.norm(gaps, axis=1) / 1e3, sigmas / 1e3, in_sigmas(gaps, spreads)


def in_sigmas(gaps: np.ndarray, covariances: np.ndarray) -> np.ndarray:
    return np.sqrt(np.einsum("ni,nij,nj->n", gaps, np.linalg.inv(covariances), gaps))


def rms(values: np.ndarray) -> float:
    return math.sqrt(np.mean(np.square(values)))


def orbit_row(label: str, flight: Flight, orbit: OrbitSolution) -> list[str]:
    first, last = orbit.usable_span
    km, sigma, sigmas = flight.errors(orbit, [stamp for stamp in FLYBY if first <= stamp <= last])
    whole = flight.errors(orbit, np.linspace(first, last, 500).astype(int).tolist())
    _, closest, closest_sigma = orbit.closest_approaches["moon"]
    return [
        f"{label}: {sum(each.used for each in orbit.pictures)} of {len(orbit.pictures)} used",
        f"{rms(km):.0f}",
        f"{rms(sigma):.0f}",
        f"{sigmas.max():.1f}",
        f"{(closest - CLOSEST_M) / 1e3:+.1f} ± {closest_sigma / 1e3:.1f}",
        f"{whole[0].max():.0f} km, {whole[2].max():.1f}σ",
    ]


def position_rows(flight: Flight) -> list[list[str]]:
    """With the usual σ of the clock; and with none, at the time that fits best."""
    rows, forces = [], flight.forces
    for each in read_pictures(DATA / "photographs.csv"):
        if each.name in ("artemis_06.jpg", "artemis_64.jpg", "artemis_66.jpg"):
            image = read_image(each.path)
            camera = Camera.from_fov(image.shape[1], image.shape[0], each.lens)
            try:
                fix = solve_position(image, camera, each.body, each.stamp, clock_sigma_s=0.0)
            except NotSolved as failure:
                rows.append([f"{each.name}: {failure}", *[""] * 5])
                continue
            stamps = [each.stamp + shift * SECOND for shift in SHIFTS_S]
            bodies = forces.body_states(np.array([*map(forces.seconds, stamps)]))
            places = fix.position_m + bodies[:, forces.bodies.index(each.body), :3]
            gaps = places - flight.truth(stamps)
            best = int(in_sigmas(gaps, fix.covariance[None]).argmin())
            usual = solve_position(image, camera, each.body, each.stamp).covariance
            for gap, covariance, label in (
                (gaps[SHIFTS_S.index(0)], usual, "at the time given"),
                (gaps[best], fix.covariance, f"by an exact clock, {SHIFTS_S[best]:+} s later"),
            ):
                km, sigma = np.linalg.norm(gap) / 1e3, math.sqrt(covariance.trace()) / 1e3
                sigmas = in_sigmas(gap[None], covariance[None])[0]
                cells = f"{km:.0f}", f"{sigma:.0f}", f"{sigmas:.1f}"
                rows.append([f"{each.name} alone, {label}", *cells, "", ""])
    return rows


def simulated_row(label: str, starry_hours: tuple[float, ...], count: int = 20) -> list[str]:
    """Flybys with a random clock and lens, and a burn of 2 m/s that the fit is not told of."""
    from independent_orbits import HOUR, fit_observations, flyby, flyby_observations, stamp

    errors, hours = [], np.linspace(-4.0, 4.0, 17) * HOUR
    for seed in range(count):
        rng = np.random.default_rng(seed)
        when, burn = rng.uniform(-70.0, -10.0) * HOUR, rng.normal(0.0, 2.0 / math.sqrt(3.0), 3)
        flight = flyby(
            lambda t, when=when, burn=burn: (
                burn * np.exp(-math.pi * ((t - when) / HOUR) ** 2) / HOUR
            )
        )
        clocks, focal = rng.normal(0.0, 60.0, 2), rng.normal(0.0, 0.02)
        seen = flyby_observations(rng, flight, clocks, focal, starry_hours)
        with suppress(NotSolved):
            states, covariances = fit_observations(seen, None).at([stamp(t) for t in hours])
            gaps, spreads = states[:, :3] - [flight(t)[:3] for t in hours], covariances[:, :3, :3]
            sizes = np.linalg.norm(gaps, axis=1), np.sqrt(np.einsum("nii->n", spreads))
            errors.append([*sizes, in_sigmas(gaps, spreads)])
    metres, sigma, sigmas = np.moveaxis(errors, 1, 0)
    cells = f"{rms(metres) / 1e3:.0f}", f"{rms(sigma) / 1e3:.0f}", f"{sigmas.max():.1f}"
    return [
        f"{label}: {len(errors)} of {count} solved",
        *cells,
        "",
        f"NEES {rms(sigmas) ** 2 / 3:.2f}",
    ]


def measure() -> list[list[str]]:
    header = ["rms error [km]", "rms σ [km]", "largest error [σ]", "closest approach [km]"]
    rows = [["", *header, "worst over the whole arc"]]
    if DATA.is_dir():
        flight = Flight()
        rows += position_rows(flight)
        rows += [
            orbit_row("orbit.csv", flight, flight.fit()),
            orbit_row("with no guess", flight, flight.fit(None)),
            orbit_row("without the held-out pictures", flight, flight.fit(without=HELD_OUT)),
            orbit_row("with one position", flight, flight.fit(without={"artemis_06.jpg"})),
        ]
    return [
        *rows,
        simulated_row("simulated, three positions", (-75, -30, 2)),
        simulated_row("simulated, one position", (2,)),
    ]


def draw(path: Path) -> None:
    flight, figure = Flight(), new_figure(4.4, measured=True)
    orbit = flight.fit()
    left, right = figure.subplots(1, 2, width_ratios=(1.0, 1.4))
    plane, marks = draw_path(left, orbit, "moon"), FLYBY[::60]
    truth = (flight.truth(marks) - orbit.body_states("moon", marks)[:, :3]) @ plane
    left.plot(
        *truth.T, "o", color="k", mfc="none", ms=8, mew=0.7, label="NASA's trajectory, hourly"
    )
    left.set(xlim=(-24.0, 24.0), ylim=(-24.0, 24.0))
    left.legend(fontsize="small")
    km, sigma, _ = flight.errors(orbit, FLYBY)
    hours = (np.array(FLYBY) - orbit.closest_approaches["moon"].stamp) / SECOND / 3600.0
    right.fill_between(hours, sigma, alpha=0.2, label="the fit's own σ")
    right.plot(hours, km, label=f"distance from NASA's trajectory: {rms(km):.0f} km rms")
    right.set(xlabel="hours from the closest approach", ylabel="km", ylim=(0.0, None))
    right.set_title(f"Artemis II's flyby from {len(orbit.pictures)} of its crew's photographs")
    right.grid(alpha=0.3)
    right.legend(fontsize="small")
    figure.supxlabel("Photographs and reference trajectory: NASA", fontsize="small", color="0.4")
    figure.savefig(path, dpi=90, metadata={"Software": None})


if __name__ == "__main__":
    draw(Path(sys.argv[1]))
