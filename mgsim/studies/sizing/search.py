"""From the screened designs to one that is confirmed under the scenario's own controller."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from mgsim.campaign import Workers
from mgsim.campaign.batches import default_replications
from mgsim.model import Scenario
from mgsim.model.project_years import in_year
from mgsim.model.scenario import LONG_RUN_DAYS
from mgsim.registry import SCREENING_RULE
from mgsim.results.certainty import is_certain
from mgsim.simulation import settled
from mgsim.simulation.side_by_side import runs_side_by_side
from mgsim.studies.evaluation import Case, Effort, evaluate
from mgsim.studies.outcome import Outcome
from mgsim.studies.sizing.appraisal import Appraisal
from mgsim.studies.sizing.designs import Designs, Sizes
from mgsim.studies.sizing.exploration import explore, rank
from mgsim.studies.sizing.findings import Findings, Trial, frontier_of
from mgsim.studies.sizing.ranges import SizeRange
from mgsim.studies.sizing.saved import SavedRows
from mgsim.studies.sizing.screening import Screening

_USUAL_YEARS = 100
_USUAL_SHORT_REPLICATIONS = 1000
_CHEAPEST_LISTED = 3
_MOST_CONFIRMATIONS = 5


def search(
    scenario: Scenario,
    ranges: Mapping[str, SizeRange],
    in_years: float,
    effort: Effort,
    folder: Path,
) -> Findings:
    """Size a `scenario` within some `ranges`. The arguments are those of `mgsim.size`."""
    Designs(scenario, ranges)  # It refuses bad ranges before any note or file is made.
    scenario = settled(scenario)
    saved = SavedRows(folder, scenario, list(ranges), effort)
    with effort.open_workers() as workers:
        return _Search(Designs(scenario, ranges), in_years, effort, saved, workers).run()


@dataclass(frozen=True)
class _Search:
    designs: Designs
    in_years: float
    effort: Effort
    saved: SavedRows
    workers: Workers

    def run(self) -> Findings:
        scenario = self.designs.scenario
        screened = self._screened()
        judged = screened
        short_list: dict[Sizes, Appraisal] = {}
        if not runs_side_by_side(scenario):
            judged = short_list = self._short_list(screened)
        ranked = sorted(judged, key=lambda sizes: rank(judged[sizes]))
        trials = []
        for sizes in [own for own in ranked if judged[own].meets][:_MOST_CONFIRMATIONS]:
            trials.append(self._on_fresh_years(sizes, judged[sizes]))
            if trials[-1].is_confirmed:
                break
        return Findings(
            scenario=scenario,
            ranges=self.designs.ranges,
            designs=list(screened.values()),
            short_list=list(short_list.values()),
            trials=trials or [self._on_fresh_years(ranked[0], judged[ranked[0]])],
            seed=self.saved.seed,
            folder=self.saved.folder,
        )

    def _years(self, scenario: Scenario) -> int:
        """How many each design of a `scenario` is given."""
        if is_certain(scenario):
            return 1
        usual = _USUAL_YEARS if scenario.days >= LONG_RUN_DAYS else _USUAL_SHORT_REPLICATIONS
        return self.saved.years or min(usual, max(default_replications(scenario), 10))

    def _screened(self) -> dict[Sizes, Appraisal]:
        scenario = self.designs.scenario.without_histories()
        if not runs_side_by_side(scenario):
            rule = scenario.operation.replace(dispatch=SCREENING_RULE)
            scenario = scenario.model_copy(update={"operation": rule})
        screening = Screening(
            Designs(scenario, self.designs.ranges),
            self._years(scenario),
            self.in_years,
            self.saved.seed,
            self.workers,
            self.saved,
            self.effort.progress,
        )
        explore(screening)
        return screening.found

    def _short_list(self, screened: Mapping[Sizes, Appraisal]) -> dict[Sizes, Appraisal]:
        """Under the scenario's own controller, which may need less than the rule, or more.

        It is given the rule's best few. Then it goes on in doubling strides: down the frontier for
        as long as it meets the target, or else up through the rule's dearer designs until it does.
        """
        ranked = sorted(screened, key=lambda sizes: rank(screened[sizes]))
        judged = {sizes: self._judged(sizes) for sizes in ranked[:_CHEAPEST_LISTED]}
        if any(own.meets for own in judged.values()):
            frontier = frontier_of(list(screened.values()))
            cheaper = [own for own in frontier if own.npc < screened[ranked[0]].npc]
            path = [tuple(own.sizes.values()) for own in reversed(cheaper)]
            self._bisect(path, judged, meets_at_first=True)
        else:
            path = [sizes for sizes in ranked[_CHEAPEST_LISTED:] if screened[sizes].meets]
            self._bisect(path, judged, meets_at_first=False)
        return judged

    def _bisect(
        self, path: list[Sizes], judged: dict[Sizes, Appraisal], *, meets_at_first: bool
    ) -> None:
        """Add to the `judged` designs those that tell where along a `path` the verdict turns."""
        before = -1
        after = len(path)
        while after - before > 1:
            has_turned = after < len(path)
            place = (before + after) // 2 if has_turned else min(2 * before + 2, after - 1)
            if path[place] not in judged:
                judged[path[place]] = self._judged(path[place])
            if judged[path[place]].meets == meets_at_first:
                before = place
            else:
                after = place

    def _judged(self, sizes: Sizes) -> Appraisal:
        """On the years of the screening."""
        name = f"judged {sizes}"
        rows = self.saved.read(name)
        if not rows:
            design = self.designs.as_simulated(sizes)
            rows = self._outcome(design, self.saved.seed, "Short list").columns
            self.saved.write(name, rows)
        return Appraisal.of(self.designs.at(sizes), self.designs.named(sizes), rows, self.in_years)

    def _on_fresh_years(self, sizes: Sizes, searched: Appraisal) -> Trial:
        design = self.designs.at(sizes)
        seed = (self.saved.seed + 1) % 2**63
        outcome = self._outcome(design, seed, "Confirming")
        fresh = Appraisal.of(design, searched.sizes, outcome.columns, self.in_years)
        causes = outcome.causes
        if fresh.worst_year > 1 and not (searched.meets and fresh.may_meet):
            at_its_worst = in_year(design, fresh.worst_year).without_economics()
            causes = self._outcome(at_its_worst, seed, "Confirming").causes
        return Trial(searched, fresh, outcome, causes)

    def _outcome(self, design: Scenario, seed: int, stage: str) -> Outcome:
        def progress(own_stage: str, done: int, total: int) -> None:
            self.effort.progress(stage if own_stage == "Simulating" else own_stage, done, total)

        years = self._years(self.designs.scenario)
        effort = Effort(years, seed, self.workers, progress=progress)
        [outcome] = evaluate([Case(design)], effort)
        return outcome
