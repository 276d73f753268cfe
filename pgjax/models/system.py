"""What the ensemble engine may ask of a model: four pure functions of one replica, and what they mean."""

import abc
import math
from typing import Any, Literal, NamedTuple, Self, TypeAlias

import numpy as np
from jaxtyping import Array, Bool, Float32, Int32, PyTree

from pgjax.numerics.random import Key
from pgjax.settings.module import Module

State: TypeAlias = PyTree[Array]
States: TypeAlias = PyTree[np.ndarray]
"""The states of many replicas on the host, stacked along a first axis."""

MOST_HALVINGS = 25


class Step(NamedTuple):
    """Where a replica is in time. Only a system that reports a `load` is ever given part of a step."""

    number: Int32[Array, ""]
    """The whole steps of dt that are done."""
    begun: Float32[Array, ""] | float = 0.0
    """The share of this step that is done too."""
    halvings: Int32[Array, ""] | int = 0
    share: Float32[Array, ""] | float = 1.0
    """The share of the step to take now: ½ to the power of `halvings`."""
    completes: Bool[Array, ""] | bool = True
    """Whether that ends the step."""
    recorded: Bool[Array, ""] | bool = True
    """Whether a record follows. What is costly to observe need be right only then, and at the end."""


class Observable(NamedTuple):
    """A variable of the results."""

    meaning: str
    when: Literal["record", "snapshot", "end"] = "record"
    """At each record; at each snapshot time, for the first few replicas; or once, as a replica ends."""
    dims: tuple[str, ...] = ()
    """Of one observation. `System.coordinates` labels them."""
    dtype: Any = np.float32
    """float32 or int32."""
    held: bool = False
    """Whether the records after a replica's end repeat its last value. Otherwise they are missing."""


class Status(NamedTuple):
    """How a replica stands, at its start or after a step."""

    events: tuple[Int32[Array, ""] | Bool[Array, ""], ...]
    """For each of `System.events`, 0 until it happens. The first one's code becomes the `outcome`."""
    finite: Bool[Array, ""] | bool = True
    phase: Float32[Array, ""] | float = 0.5
    """How far through the last step an event came."""
    overflowed: Bool[Array, ""] | bool = False
    """The last step needed more slots. The engine enlarges the replica, and replays it."""
    load: Float32[Array, ""] | None = None
    """The largest sum of chances in the last step. Above 1 the step must have changed nothing, and
    the engine replays it in shorter parts."""


class System(Module):
    """A model in its flow at one time step. Parameters are traced leaves, and array sizes are static."""

    @abc.abstractmethod
    def init(self, key: Key) -> State: ...

    @abc.abstractmethod
    def step(self, state: State, key: Key, step: Step) -> State:
        """`key` is new for each replica and step."""

    @abc.abstractmethod
    def observe(self, state: State) -> dict[str, Array]:
        """A value for each of `observables`. The compiler drops those that are not due."""

    @abc.abstractmethod
    def status(self, state: State) -> Status: ...

    # The rest run on the host.

    @abc.abstractmethod
    def observables(self) -> dict[str, Observable]: ...

    @abc.abstractmethod
    def events(self) -> dict[str, str]:
        """The name and the meaning of each time to note. A replica has ended when all have happened."""

    @abc.abstractmethod
    def outcomes(self) -> tuple[str, ...]:
        """What each code of the first event means, from 0."""

    def window(self, step: int) -> tuple[Self, int | None]:
        """The system whose parameters serve from this step on, and the first step that they do not serve.

        Only the values of the leaves may differ. The engine holds one window on the device at a time.
        """
        return self, None

    def coordinates(self) -> dict[str, np.ndarray]:
        """Of the observables' own dimensions."""
        return {}

    def shape_of(self, observable: Observable) -> tuple[int, ...]:
        coordinates = self.coordinates() if observable.dims else {}
        return tuple(len(coordinates[dim]) for dim in observable.dims)

    def bytes_of(self, when: str) -> int:
        """Of one observation of all that are taken then."""
        return sum(
            4 * math.prod(self.shape_of(each)) for each in self.observables().values() if each.when == when
        )

    def capacity(self) -> int:
        """The slots or cells that a replica starts with."""
        return 1

    def slot_cost(self) -> float:
        """Roughly how many particles' steps the step of one slot or cell is worth."""
        return 1.0

    def lanes_wanted(self) -> int:
        """The fewest replicas that step efficiently together."""
        return 1

    def scratch_bytes(self) -> int:
        """What a replica needs during a step, beyond a few copies of its state."""
        return 0

    def has_user_code(self) -> bool:
        return False

    def breakdown_advice(self) -> str:
        """What to try if a state is not finite."""
        return "try a smaller dt"


class ResizableSystem(System):
    """A system whose arrays follow its population. Its steps must not depend on the empty slots at the end."""

    @abc.abstractmethod
    def living(self, state: State) -> Int32[Array, ""]:
        """They must fill the first slots."""

    @abc.abstractmethod
    def resized(self, states: States, capacity: int) -> States:
        """On the host. Only empty slots are ever cut off."""
