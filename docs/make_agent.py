"""Train PPO on the thesis day, and compare it with `adaptive`. Needs stable-baselines3."""

import gymnasium
import torch
from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import VecEnv, VecNormalize

import mgsim
from mgsim.gym import Agent

SCENARIO, STEPS = "thesis-robust", 2_000_000


class Batch(VecEnv):
    """Stable-Baselines3 has its own kind of vector environment, which resets as an episode ends."""

    def __init__(self, size):
        self.envs = gymnasium.make_vec("mgsim.gym:Microgrid-v0", size, scenario=SCENARIO)
        self.envs.reset(seed=0)
        super().__init__(size, self.envs.single_observation_space, self.envs.single_action_space)

    def reset(self):
        return self.envs.reset()[0]

    def step_async(self, actions):
        self.actions = actions

    def step_wait(self):
        seen, rewards, ended, _, _ = self.envs.step(self.actions)
        return self.reset() if ended.all() else seen, rewards, ended, [{} for _ in ended]

    def get_attr(self, name, indices=None):
        return [getattr(self.envs, name)] * self.num_envs

    close = set_attr = env_method = env_is_wrapped = None


if __name__ == "__main__":
    torch.set_num_threads(1)
    envs = VecNormalize(Batch(256), norm_obs=False, gamma=1.0)
    settings = {"n_steps": 24, "batch_size": 768, "n_epochs": 5, "learning_rate": 1e-3}
    model = PPO("MlpPolicy", envs, gamma=1.0, seed=0, **settings).learn(STEPS)
    agent = Agent(model, SCENARIO)
    compared = mgsim.compare(SCENARIO, 10_000, 1, dispatch=["adaptive", agent], workers=1)
    print(compared.metrics.query("metric in ('total_cost', 'step_reliability')"))
    print(compared.differences)
