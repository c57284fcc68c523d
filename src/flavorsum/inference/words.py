"""A user's model and expressions, read with the words of one system."""

from collections.abc import Collection
from functools import partial

from flavorsum.hadrons.subjects import Subjects
from flavorsum.model.channel import ChannelTable
from flavorsum.model.quantity import Formula
from flavorsum.model.user_model import UserModel
from flavorsum.reading.models.formulas import read_observables
from flavorsum.reading.models.reader import ModelReader, as_angle
from flavorsum.reading.models.source import ModelSource
from flavorsum.reading.models.vocabulary import Vocabulary
from flavorsum.solver.diagrams import named_topologies
from flavorsum.solver.general.channels import channel_table
from flavorsum.theory.kinematics import Kinematics
from flavorsum.theory.waves import PartialWaves


class Words:
    """The reader of the names in a user's model and expressions.

    `user` is the model that the `source` defines. The `given` parameters are never taken for diagrams.
    """

    def __init__(self, kinematics: Kinematics, source: ModelSource, given: Collection[str] = ()) -> None:
        system = kinematics.table.system
        complete = channel_table(system.replace(without=()))
        waves = kinematics.waves or PartialWaves()
        self._subjects = Subjects(kinematics.table)
        self._vocabulary = Vocabulary(complete, waves.labels, partial(named_topologies, system))
        self.user = ModelReader(source, self._vocabulary, self._subjects).model
        self._vocabulary.taken |= set(given) - {"A"}

    def observables(self, text: str) -> list[Formula]:
        """Return an expression, once for each wave if it has amplitudes that name none."""
        return [
            as_angle(x, self.user.parameters)
            for x in read_observables(text, self._subjects, self._vocabulary)
        ]


def with_own_weak_phase(table: ChannelTable, user: UserModel) -> list[int]:
    """Return the channels to which a user's formula may give a CP asymmetry."""
    if not user.has_weak_phases:
        return []
    complete = channel_table(table.system.replace(without=()))
    rows = {row for row, _ in (*user.added, *user.replaced, *user.channel_scales)}
    return [int(table.observed_as[i]) for row in rows for i in table.matching(complete.states[row].tolist())]
