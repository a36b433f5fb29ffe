"""Give each operator its strategy, forecaster and controller, with its own object of each plug-in in them."""

from collections.abc import Hashable, Mapping
from copy import deepcopy
from functools import partial

from microbid.agents.forecaster_plugin import plug_in
from microbid.agents.strategies.strategy import Strategy
from microbid.core.errors import Place, SettingError
from microbid.core.plugin import Instance, Plugin, PluginFailed
from microbid.scenarios.forecasting.forecaster import DEFAULT_METHOD, Forecaster
from microbid.sim.populations import Member
from microbid.sim.study.plugin_classes import load_class
from microbid.sim.study.schema import Study


class PluginLoader:
    """Each operator's strategy and forecaster, and the objects of all its plug-ins.

    A plug-in that cannot be loaded raises `InputError` here, before anything is solved.
    """

    def __init__(self, study: Study, members: Mapping[str, Member], shared: dict[Hashable, Forecaster]) -> None:
        """Operators with the same series, data and built-in method share one forecaster, kept in `shared`."""
        self._study = study
        self.hashes = dict(study._part_hashes)
        """The SHA-256 of each plug-in file beside the study."""
        self.instances: dict[str, dict[str, Instance]] = {name: {} for name in members}
        """Each operator's plug-ins, by their dotted keys in its settings."""
        self.strategies: dict[str, Strategy] = {}
        self.forecasters: dict[str, Forecaster] = {}
        for name, operator in members.items():
            create = partial(self._create, name, operator.population or name)
            self.strategies[name] = operator.strategy.with_plugins(create, ("strategy",))
            if isinstance(operator.real_time, Plugin):
                create(operator.real_time, "control", ("real_time",))
            series, method = study.series_of(operator), operator.forecaster
            if isinstance(method, str):
                key = series, method, operator.correct_bias
                whose_world = operator.node, name if operator.weather_spread else None
                self.forecasters[name] = shared.setdefault((key, whose_world), Forecaster(*key))
            else:
                self.forecasters[name] = Forecaster(series, DEFAULT_METHOD, operator.correct_bias)
                plug_in(self.forecasters[name], create(method, "forecast", ("forecaster",)))

    def _create(self, member: str, operator: str, plugin: Plugin, method: str, place: Place) -> Instance:
        """Instantiate a plug-in. An object is copied, so that no run and no operator changes another's."""
        try:
            owner, siblings = load_class(plugin, self._study._origin, self.hashes)
            if not callable(getattr(owner, method, None)):
                raise SettingError(f'names {plugin.source}, which has no method "{method}". Add it.')
            thing = plugin.given.thing if plugin.given else owner
            make = siblings.around(lambda: owner(**deepcopy(plugin.options)) if thing is owner else deepcopy(thing))
            instance = Instance(plugin, plugin.guarded(make), siblings.around)
        except PluginFailed as failure:
            complaint = f"could not be loaded. {failure} Fix the plug-in, or its keys here."
        except SettingError as mistake:
            complaint = mistake.complaint
        else:
            self.instances[member][".".join(map(str, place))] = instance
            return instance
        raise self._study._origin.error(SettingError(complaint, "operators", operator, *place))
