"""Every tree, by name."""

from tests.validators import (
    deviations_certificates,
    deviations_cms,
    deviations_contents,
    deviations_crls,
    deviations_extensions,
    deviations_manifests,
    deviations_paths,
    deviations_resources,
    deviations_uris,
)

_TABLES = (
    deviations_paths.TABLE,
    deviations_certificates.TABLE,
    deviations_extensions.TABLE,
    deviations_uris.TABLE,
    deviations_resources.TABLE,
    deviations_crls.TABLE,
    deviations_cms.TABLE,
    deviations_manifests.TABLE,
    deviations_contents.TABLE,
)
DEVIATIONS = {name: deviation for table in _TABLES for name, deviation in table.items()}
assert len(DEVIATIONS) == sum(map(len, _TABLES)), "two trees share a name"
