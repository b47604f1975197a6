"""Any scenario as a Gymnasium environment, and a trained agent as a controller."""

from mgsim.errors import missing_extra

try:
    import gymnasium
except ModuleNotFoundError as error:
    raise ModuleNotFoundError(f"mgsim.gym: {missing_extra('Gymnasium', 'gym')}") from error

from mgsim.gym.agent import Agent
from mgsim.gym.environments import MicrogridEnv, MicrogridVectorEnv

__all__ = ["Agent", "MicrogridEnv", "MicrogridVectorEnv"]

gymnasium.register(
    "Microgrid-v0", "mgsim.gym:MicrogridEnv", vector_entry_point="mgsim.gym:MicrogridVectorEnv"
)
