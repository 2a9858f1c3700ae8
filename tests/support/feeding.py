"""One list's pipeline, for tests of what `qlnum.Stream` does not offer."""

from gnuradio.qlnum.engine.changes import Changes
from gnuradio.qlnum.engine.pipeline import Pipeline
from gnuradio.qlnum.engine.settings import Settings
from gnuradio.qlnum.engine.wanted import Wanted

EVERYTHING = Wanted(p_a=True, amplitudes=True, events=True, rule_names=True)


class Fed:
    """Takes the arguments of `Settings.of`, and gathers the edges and the notices."""

    def __init__(self, *arguments, **keywords):
        self.settings = Settings.of(*arguments, **keywords)
        self.edges, self.notices = [], []
        self._changes = Changes(self.settings, self.notices.append)
        self.pipeline = Pipeline([self.settings], EVERYTHING, changes=self._changes)

    def push(self, samples):
        return self._gather(*self.pipeline.push(samples))

    def finish(self):
        return self._gather(*self.pipeline.finish())

    def change(self, tones, options):
        self.settings = self.settings.changed(tones, options)
        self._changes.settings = self.settings

    def _gather(self, heard):
        self.edges += heard.edges
        self.notices += heard.notices
        return heard.counts
