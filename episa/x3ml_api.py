"""The public Python API's part for X3ML."""

import os
from collections.abc import Iterable, Mapping
from pathlib import Path

from episa.errors import EpisaError, Problem
from episa.population.transforming import Job, Transformer, X3mlReport
from episa.store.rdf_files import RdfFile
from episa.x3ml.generators import OwnGenerator
from episa.x3ml.model import MappingFile
from episa.x3ml.reading import read_mapping

PathName = str | os.PathLike[str]
Paths = PathName | Iterable[PathName]
Mappings = PathName | MappingFile | Iterable[PathName | MappingFile]


def read_x3ml(path: PathName) -> MappingFile:
    """An X3ML file as frozen dataclasses, whose `to_xml()` writes it back."""
    return read_mapping(os.fspath(path))


def check_x3ml(
    mappings: Mappings,
    *,
    policy: Paths = (),
    terms: Paths = (),
    ontologies: Paths = (),
    generators: Mapping[str, OwnGenerator] | None = None,
) -> list[Problem]:
    """What `episa x3ml --check` finds."""
    return Transformer(_files(mappings), _names(policy), _names(terms), generators).check(_names(ontologies))


def run_x3ml(
    mappings: Mappings,
    inputs: Paths,
    output: PathName | None = None,
    *,
    store: PathName | None = None,
    dataset: str | None = None,
    policy: Paths = (),
    terms: Paths = (),
    record: str | None = None,
    generators: Mapping[str, OwnGenerator] | None = None,
) -> X3mlReport:
    """`episa x3ml`. What fails for one node is listed in the report's `problems`, and the rest is made."""
    file, folder = None if output is None else RdfFile.named(output), None if store is None else Path(store)
    files, policy, terms = _files(mappings), _names(policy), _names(terms)
    job = Job(_names(inputs), file, folder, dataset, record)
    job.refuse_to_overwrite([*(one.name for one in files), *policy, *terms, *job.inputs])
    return Transformer(files, policy, terms, generators).run(job)


def _names(paths: Paths) -> list[str]:
    return [os.fspath(one) for one in ([paths] if isinstance(paths, str | os.PathLike) else paths)]


def _files(mappings: Mappings) -> list[MappingFile]:
    listed = [mappings] if isinstance(mappings, str | os.PathLike | MappingFile) else list(mappings)
    if not listed:
        raise EpisaError("No mapping is given. Give at least one.")
    return [one if isinstance(one, MappingFile) else read_x3ml(one) for one in listed]
