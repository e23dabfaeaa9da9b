"""Which fields a de-identified export leaves out."""

from collections.abc import Mapping, Sequence

from domain.design.events import StudyRecord

# Field model ids, by dataset model id.
FieldIds = Mapping[str, Sequence[str]]


def identifying_fields(study: StudyRecord) -> FieldIds:
    """Those that the latest design marks, and their twins in a double entry, which hold the same values."""
    datasets = study.design.datasets
    marked = {model.id: {field.id for field in model.fields if field.identifying} for model in datasets}
    # A family that an amendment dissolved has left its values in every member.
    for family in (family for version in study.versions for family in version.design.families.values()):
        members = datasets.pick(member.id for member in family.members)
        names = [name for member in members for name in marked[member.id]]
        for member in members:
            marked[member.id].update(member.fields.pick(names).ids())
    return {model_id: sorted(names) for model_id, names in marked.items() if names}
