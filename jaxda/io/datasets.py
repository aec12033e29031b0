"""Real data sets by name, from a local folder or downloaded once."""

import hashlib
import os
from pathlib import Path
from typing import NamedTuple

from jaxda.core.runtime.errors import InputError
from jaxda.core.runtime.private import make_private_folder
from jaxda.core.runtime.scratch import drafting
from jaxda.io.cells.checksums import sha256
from jaxda.io.cells.text import read_bytes
from jaxda.io.cells.wording import listed, quoted
from jaxda.io.download import DownloadFailed, download

_HOST = "https://raw.githubusercontent.com"


class DataUnavailable(InputError):
    """A named data set is not on this computer and could not be downloaded."""


class PublishedFile(NamedTuple):
    """A file at one commit of a public GitHub repository."""

    repository: str
    commit: str
    path: str
    sha256: str


_ICES_METHODS_GROUP = ("ices-eg/wg_MGWG", "3b9378a6ea1a7a7e48862cc9aa0104de41c36aff")
_HADDOCK_2015 = ("ices-taf/2015_had-iceg", "c02080c2de7fe786b06060fed43cf81abe3b1f3e")

DATASETS = {
    "iceland-cod/catage.csv": PublishedFile(
        *_ICES_METHODS_GROUP,
        "selectivity/data/iceland/catage.csv",
        "2011eb58d06154af23d9ffb8f9d2b5509c0ff22b0e717ad51cad8dfc60bde224",
    ),
    "iceland-cod/natage.csv": PublishedFile(
        *_ICES_METHODS_GROUP,
        "selectivity/data/iceland/natage.csv",
        "50428964b0dea50aac754340b29ce652a53569da4c1759d4bcc18d2a8c098f38",
    ),
    "iceland-haddock/survey_smb.csv": PublishedFile(
        *_HADDOCK_2015,
        "data/survey_smb.csv",
        "efbc83e5d1de8650704d08e724e8007b00e4bdd4e90b432ac98cd5e4278925f0",
    ),
    "iceland-haddock/natage.csv": PublishedFile(
        *_HADDOCK_2015,
        "output/natage.csv",
        "3235396ca61ad964e210d2ca1cf0350cc18ff80ad6807eeb035f41cb71a16575",
    ),
    "biomass/SAA.csv": PublishedFile(
        "iagomosqueira/deepfishman",
        "ae2a7fb0a32815fb11cd7c052d3c5e365aea11bd",
        "FLsp/data/SAA.csv",
        "046e76f7440610f3664b54abdea2df0619c7919a34d1039c7953c05193c53223",
    ),
    "barents-sea/_9841_9841.xml": PublishedFile(
        "NorskRegnesentral/SAMFH",
        "3b87a6367f408cac2423e418e098013fd45b5195",
        "Data/_9841_9841.xml",
        "bbae6f25304b7971cc8493954b8f9ba6e1b53978f1910064f62c69530ab22ac7",
    ),
    "barents-sea/_10193_10193.xml": PublishedFile(
        "NorskRegnesentral/SAMFH",
        "3b87a6367f408cac2423e418e098013fd45b5195",
        "Data/_10193_10193.xml",
        "98aa27659a04007600e93ad3b6c4405f73ba26a1dccf5ede7805feb1bed96120",
    ),
    "barents-sea/histCap.csv": PublishedFile(
        "NorskRegnesentral/SAMFH",
        "3b87a6367f408cac2423e418e098013fd45b5195",
        "Data/histCap.csv",
        "5a570017be17edbcd85f76337372ef8546a79ec61671f0d663b422d18fb88428",
    ),
    "barents-sea/CAPENOR.dat": PublishedFile(
        "ricardd/RAM-Legacy-Stock-Assessment-Database",
        "62e1dd1ea38a3b29da40c303cd092aaf20a2985d",
        "RAMdata/CAPENOR.dat",
        "2bbe703b8a932d530fb92644b0230039512006a58ea23660c2b3c54cb1cecf4c",
    ),
    "barents-sea/HERRNOR.dat": PublishedFile(
        "ricardd/RAM-Legacy-Stock-Assessment-Database",
        "62e1dd1ea38a3b29da40c303cd092aaf20a2985d",
        "RAMdata/HERRNOR.dat",
        "d16a0b2bc14a471bffaf3f97b87d3eb3ae5de767fe815ccfbbc1b7e92250ee0f",
    ),
}


def dataset_path(name: str) -> Path:
    """Find the file of a named real data set, and download it if need be.

    If the environment variable JAXDA_DATA names a folder, the file must be in it. Otherwise it is
    downloaded once, into the user's cache. Either way its checksum is checked.

    Args:
        name: the data set, such as "iceland-cod/catage.csv" or "biomass/SAA.csv". The keys of
            `jaxda.io.datasets.DATASETS` are all the names.

    Returns:
        The path of the file on this computer.

    Raises:
        InputError: if the name is unknown, or the file cannot be had or has been changed.
    """
    if name not in DATASETS:
        raise InputError(f"There is no data set {quoted(name)}. Choose among {listed(DATASETS)}.")
    if folder := os.environ.get("JAXDA_DATA"):
        return _checked(Path(folder).expanduser() / name, DATASETS[name])
    return _downloaded(name, DATASETS[name])


def _checked(path: Path, source: PublishedFile) -> Path:
    advice = f"Copy it from {_url(source)}, or unset JAXDA_DATA to have it downloaded."
    if not os.path.isfile(path):  # noqa: PTH113 (Path.is_file raises in a forbidden folder)
        raise InputError.at(path, None, f"the JAXDA_DATA folder lacks this file. {advice}")
    if hashlib.sha256(read_bytes(path)).hexdigest() != source.sha256:
        raise InputError.at(path, None, f"the checksum is not the published file's. {advice}")
    return path


def _downloaded(name: str, source: PublishedFile) -> Path:
    import pooch

    path = Path(pooch.os_cache("jaxda")) / name
    try:
        if not path.is_file() or sha256(path) != source.sha256:
            make_private_folder(path.parent)
            with drafting(path) as draft:  # pooch.retrieve would go through tempfile
                download(_url(source), draft, source.sha256)
                draft.chmod(0o600)
    except (DownloadFailed, OSError) as error:
        if isinstance(error, OSError):
            reason = f"{path.parent} cannot be written ({error.strerror})"
        else:
            reason = str(error)
        cause = (
            f"could not download {_url(source)}, because {reason}. You can also save it as "
            f"{name} in a folder, and set JAXDA_DATA to that folder."
        )
        raise DataUnavailable.at(name, None, cause) from error
    return path


def _url(source: PublishedFile) -> str:
    return f"{_HOST}/{source.repository}/{source.commit}/{source.path}"
