"""Recordings: a reader for each format, and one way to open them all."""

from receiver.recordings.facts import Overrides
from receiver.recordings.opening import open_recording
from receiver.recordings.recording import Recording
from receiver.recordings.sigmf_writer import SigmfWriter
from receiver.recordings.tasks import Task, find_tasks

__all__ = ["Overrides", "Recording", "SigmfWriter", "Task", "find_tasks", "open_recording"]
