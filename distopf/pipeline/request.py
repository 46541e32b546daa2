"""What a solve is given."""

from contextlib import ExitStack
from dataclasses import dataclass
from functools import cached_property

from distopf.pipeline.checkpoint import load_checkpoint
from distopf.pipeline.progress import Progress
from distopf.runtime.folder import Folder
from distopf.runtime.journal import Journal
from distopf.runtime.shelf import Shelf
from distopf.runtime.signals import graceful_signals
from distopf.settings import Settings
from distopf.studies.memory import available_memory
from distopf.studies.study import Study


@dataclass(frozen=True, eq=False)
class Request:
    study: Study
    settings: Settings
    journal: Journal
    folder: Folder | None
    shelf: Shelf
    resources: ExitStack  # such as workers, which are held until the result is written

    @cached_property
    def resumed(self) -> Progress | None:
        """From the checkpoint, if one is asked for and there is one."""
        if not (self.folder and self.settings.resume):
            return None
        return load_checkpoint(self.folder, self.shelf, self.study, self.settings, self.journal)

    @cached_property
    def memory(self) -> float:
        """The bytes that were available when the solve began."""
        return available_memory(self.settings)

    def accept(self) -> None:
        """Reserve the folder, which is the last refusal. From here on, Ctrl-C leads to a result."""
        if self.folder:
            self.resources.enter_context(self.folder.reserved())
        self.resources.callback(self.shelf.close)
        self.journal.on_interruption = self.shelf.ask_workers_to_stop
        self.resources.enter_context(graceful_signals(self.journal.interrupt))
