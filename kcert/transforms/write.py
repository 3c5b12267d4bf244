"""`WriteCertificate` and `WriteSketch`: the transforms that store a job's results."""

import dataclasses
import logging
import os
import uuid
from collections.abc import Collection, Iterable
from typing import Any

import apache_beam as beam
from apache_beam.transforms import window

from kcert.certifier.certificate import Certificate
from kcert.core import times
from kcert.core.errors import EMPTY_INPUT, Conflict, InputError
from kcert.io.fs import files
from kcert.io.stores import certificate_store, sketch_store, timeline_store
from kcert.sketch.block import Block, Tally
from kcert.sketch.parameters import Parameters, common_parameters
from kcert.transforms import panes
from kcert.transforms.groups import GroupedBlock
from kcert.transforms.read import inputs_of, may_look_at

Path = str | os.PathLike[str]


@beam.typehints.with_input_types(Certificate)
@beam.typehints.with_output_types(Certificate)
class WriteCertificate(beam.PTransform):
    """Writes each certificate to a folder, and then passes it on. An undecided one is not written.

    A period's certificate, from `CertifyEvery`, goes to `periods/STAMP` there, by its `time`. So
    does a window's, which gets the window's end as its `time`. Any other goes to the folder itself.

    An earlier certificate stays whole until the new one is. A file that kcert did not write, under
    one of a certificate's names, raises `InputError`.
    """

    def __init__(self, folder: Path) -> None:
        super().__init__()
        files.require_writable_folder(os.fspath(folder))
        self._folder = files.absolute(os.fspath(folder))

    def expand(self, certificates: beam.PCollection[Certificate]) -> beam.PCollection[Certificate]:
        pipeline = certificates.pipeline
        is_global = isinstance(certificates.windowing.windowfn, window.GlobalWindows)
        if may_look_at(self._folder, pipeline.options):
            if is_global and certificates.is_bounded:
                certificate_store.require_writable(self._folder, inputs_of(pipeline))
            else:
                timeline_store.require_free(self._folder)
                timeline_store.require_writable(self._folder, None)
        return certificates | beam.Map(_write_certificate, self._folder)


def _write_certificate(
    certificate: Certificate, folder: str, own: Any = beam.DoFn.WindowParam
) -> Certificate:
    if certificate.group is not None:
        raise InputError(
            "WriteCertificate writes one graph's certificates, and these are of groups. Send them "
            "to a sink with ToRows, or use kcert.certify with by= and output=."
        )
    if certificate.time is None and not isinstance(own, window.GlobalWindow):
        certificate = dataclasses.replace(certificate, time=times.to_datetime(own.end.micros))
    if certificate.time is not None:
        timeline_store.require_free(folder)
        folder = timeline_store.period_folder(folder, times.from_datetime(certificate.time))
    if certificate.k_connected is None:
        logging.getLogger(__name__).warning("%s is not written: %s", folder, certificate.reason)
    else:
        certificate_store.write(folder, certificate_store.StoredCertificate.of(certificate))
    return certificate


@beam.typehints.with_input_types(Block | GroupedBlock)
class WriteSketchAs(beam.PTransform):
    """Stores a sketch with `name` among its origins, if given. Internal: use `WriteSketch`.

    `superseded` is as for `sketch_store.finish`.
    """

    def __init__(self, folder: str, name: str | None, superseded: Collection[str] = ()) -> None:
        super().__init__()
        files.require_writable_folder(folder)
        self._folder, self._name = files.absolute(folder), name
        self._superseded = sorted(superseded)

    def expand(self, blocks: beam.PCollection[Block]) -> beam.PCollection[str]:
        if blocks.element_type is GroupedBlock:
            raise InputError("A stored sketch keeps no groups, so WriteSketch cannot go with by=.")
        if not blocks.windowing.is_default():
            raise InputError("WriteSketch writes one folder, so it needs the global window.")
        panes.require_one(blocks, "WriteSketch")
        if may_look_at(self._folder, blocks.pipeline.options):
            sketch_store.require_writable(self._folder, inputs_of(blocks.pipeline))
        folder = blocks.pipeline | "Folder" >> beam.Create([self._folder])
        begun = folder | "Begin" >> beam.Map(
            lambda path, name, superseded: SketchCommit(path, name, superseded),
            self._name,
            self._superseded,
        )
        writing = beam.Map(lambda b, w: WrittenPart(b, w), beam.pvalue.AsSingleton(begun))
        written = blocks | "WriteParts" >> writing
        return begun | "WriteManifest" >> beam.Map(write_manifest, beam.pvalue.AsIter(written))


class WriteSketch(WriteSketchAs):
    """Stores the bounded output of `SketchEdges` in a folder, and then outputs that folder's path.

    Workers write their own blocks. An earlier sketch there stays whole until this one is.
    If another job stores one there meanwhile, this raises `InputError` and stores nothing.
    """

    def __init__(self, folder: Path) -> None:
        super().__init__(os.fspath(folder), None)


class SketchCommit:
    """The commit and the sketch's name, which all attempts of one job share."""

    def __init__(
        self, folder: str, name: str | None = None, superseded: Collection[str] = ()
    ) -> None:
        self.folder, self.commit = folder, sketch_store.begin(folder)
        self.name, self.superseded = name or uuid.uuid4().hex, superseded


class WrittenPart:
    """Writes a block as a part, and keeps what the manifest needs to know of it."""

    def __init__(self, block: Block, shared: SketchCommit) -> None:
        self.commit, self.first_id = shared.commit, int(block.ids.min(initial=2**62))
        self.parameters: Parameters = block.parameters
        self.tally, self.part = block.tally, sketch_store.write_part(shared.commit, block)
        self._is_exact = block.is_exact()

    def is_exact(self) -> bool:
        return self._is_exact


def write_manifest(shared: SketchCommit, written: Iterable[WrittenPart]) -> str:
    """Commit the parts, unless an earlier attempt of this job has. Returns the folder."""
    parts = sorted(written, key=lambda part: part.first_id)
    if not parts:
        raise InputError(EMPTY_INPUT)
    parameters = common_parameters([("a block", p.parameters, p.is_exact) for p in parts])
    tally, commit = Tally.total([part.tally for part in parts]), shared.commit
    try:
        if any(part.commit != commit for part in parts):
            raise commit.conflict()
        stored = (part.part for part in parts)
        sketch_store.finish(commit, parameters, tally, stored, [shared.name], shared.superseded)
    except Conflict:
        if shared.name not in sketch_store.origins_in(shared.folder):
            raise  # else an earlier attempt of this job came first
    return shared.folder
