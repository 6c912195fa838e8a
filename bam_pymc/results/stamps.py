"""What a result or a study was made with, beyond the base run that its fingerprint stands for."""

import hashlib
import json

from bam_pymc.code_identity import results_hash
from bam_pymc.model import Model
from bam_pymc.results.kinds import RESULTS, kind_of


def stamp(model: Model, kind: str) -> str:
    """A hash of the code, a space, and a hash of the sections that direct this kind of analysis."""
    sections = model.settings.model_dump(
        include={*(RESULTS.get(kind) or kind_of(kind)).directed_by}
    )
    if "uncertain" in sections:
        sections["joint"] = model.spec.joint
    digest = hashlib.sha256(json.dumps(sections, default=repr).encode()).hexdigest()
    return f"{results_hash()} {digest}"


def of_this_code(made_with: str) -> bool:
    """Whether a stamp is this code's. The files of release 0.1.0 have none."""
    return made_with.startswith(results_hash())
