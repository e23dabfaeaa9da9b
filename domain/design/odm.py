"""The `odm` keys of a study file: what its parts are called in the ODM file that it was made from."""

from domain.design.base import Id, Ids, Node, Texts


class OdmPart(Node, frozen=True, kw_only=True):
    """Of an event, form or dataset. A dataset's is that of its item group."""

    oid: str = ""
    # For a form or an item group. A dataset is multiple if either repeats.
    repeating: bool = False


class OdmItem(Node, frozen=True, kw_only=True):
    oid: str = ""
    # Where it is not that of its dataset.
    group_oid: str = ""
    data_type: str = ""
    code_list_oid: str = ""
    unit_oids: Ids = ()


class OdmSite(Node, frozen=True, kw_only=True):
    oid: Id
    code: Id
    name: str = ""


class OdmUnit(Node, frozen=True, kw_only=True):
    oid: Id
    name: str = ""
    symbol: Texts = {}


class OdmStudy(Node, frozen=True, kw_only=True):
    oid: str = ""
    sites: tuple[OdmSite, ...] = ()
    units: tuple[OdmUnit, ...] = ()
