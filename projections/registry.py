"""Every read model."""

from projections.access.users import USERS
from projections.audit.trail import TRAIL
from projections.casebook.contents import CONTENTS
from projections.casebook.scopes import SCOPES
from projections.casebook.search import SEARCH

READ_MODELS = (CONTENTS, SCOPES, SEARCH, TRAIL, USERS)
