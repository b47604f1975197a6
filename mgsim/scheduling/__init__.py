"""Plans for the days ahead, and the checker that every one of them must pass."""

from mgsim.scheduling.checker import Checked, Violation, check
from mgsim.scheduling.planner import Planner, plan_days
from mgsim.scheduling.protocol import Scheduler

__all__ = ["Checked", "Planner", "Scheduler", "Violation", "check", "plan_days"]
