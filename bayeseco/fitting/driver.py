"""Advancing teams of chains side by side, through warm-up and after it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bayeseco.fitting.chain import advance
from bayeseco.fitting.progress import Progress
from bayeseco.fitting.teams import Draws, Team, joined
from bayeseco.fitting.workers import Workers

WINDOWS = (0.15, 0.25, 0.35, 0.25)  # shares of the warm-up. The metric is renewed after each but the last.
LEAST_DRAWS = 10  # however little time is left


@dataclass(frozen=True)
class Driver:
    workers: Workers
    progress: Progress
    max_seconds: float

    def time_left(self) -> float:
        return self.max_seconds - self.workers.elapsed

    def in_time(self) -> bool:
        return self.time_left() > 0

    def iterate(self, teams: Sequence[Team], count: int) -> list[Draws]:
        """Advance every chain by `count`, or by as many as all of its team reach before the time is spent."""
        parts = {(team, number): list[Draws]() for team in teams for number in range(len(team.chains))}
        made = dict.fromkeys(parts, 0)

        def submit(team: Team, number: int) -> None:
            wanted = count if self.in_time() else min(count, LEAST_DRAWS)
            if made[team, number] < count:
                given = team.chains[number], team.metric, team.jumps, team.wall, team.glides
                most = wanted - made[team, number]
                self.workers.submit((team, number), advance, *given, only_if_known=most < 1, most=most)

        for team, number in parts:
            submit(team, number)
        for (team, number), result in self.workers.finished():
            draws = {name: rows[: count - made[team, number]] for name, rows in result.items() if np.ndim(rows)}
            team.chains[number] = team.chains[number].after(draws["point"], draws["acceptance_rate"])
            parts[team, number].append(draws)
            made[team, number] += len(draws["lp"])
            self.progress.advance(len(draws["lp"]))
            submit(team, number)

        def gathered(team: Team) -> Draws:
            chains = [joined(parts[team, number], axis=0) for number in range(len(team.chains))]
            length = min(len(chain["lp"]) for chain in chains)
            return {name: np.stack([chain[name][:length] for chain in chains]) for name in chains[0]}

        return [gathered(team) for team in teams]

    def tune_steps(self, teams: Sequence[Team], count: int, target_accept: float) -> list[Draws]:
        """One window of warm-up."""
        for team in teams:
            team.set_step(team.step, target_accept)
        found = [team.rescue(draws) for team, draws in zip(teams, self.iterate(teams, count), strict=True)]
        for team in teams:
            team.settle_step()
        return found

    def warm_up(self, teams: Sequence[Team], count: int, target_accept: float) -> list[Draws] | None:
        """Tune each team. Returns its draws of the last two windows, unless the warm-up was too brief to have them."""
        sizes, late = np.diff(np.round(np.cumsum([0, *WINDOWS]) * count)).astype(int), []
        for window, size in enumerate(sizes):
            if size == 0 or (window and not self.in_time()):
                continue
            found = self.tune_steps(teams, int(size), target_accept)
            for team, draws in zip(teams, found, strict=True):
                if window < len(sizes) - 1:
                    falling_in = draws["lp"].shape[1] // 2 if window == 0 else 0
                    team.renew_metric(draws["point"][:, falling_in:], draws["gradient"][:, falling_in:])
            if window >= len(sizes) - 2 and all(draws["lp"].shape[1] == size >= LEAST_DRAWS for draws in found):
                late.append(found)
        return [joined(parts, axis=1) for parts in zip(*late, strict=True)] if len(late) == 2 else None
