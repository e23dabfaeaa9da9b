"""Every read model, each after those that it needs."""

from projections.access.users import USERS
from projections.adherence.activity import ACTIVITY
from projections.adherence.inbox import INBOX
from projections.adherence.weekly import WEEKLY_REPORTS
from projections.assessments.tables import ASSESSMENTS
from projections.audit.tables import TRAIL
from projections.casebook.contents import CONTENTS
from projections.casebook.disparities import DISPARITIES
from projections.casebook.removals import REMOVALS
from projections.casebook.scopes import SCOPES
from projections.files.uploads import UPLOADS
from projections.finding.search import SEARCH
from projections.mail.queue import MAILS
from projections.reports.tables import REPORTS
from projections.resources.catalogue import RESOURCES
from projections.substudies.tables import SUBSTUDIES

READ_MODELS = (
    CONTENTS,
    SCOPES,
    REMOVALS,
    TRAIL,
    SEARCH,
    DISPARITIES,
    USERS,
    UPLOADS,
    MAILS,
    RESOURCES,
    REPORTS,
    SUBSTUDIES,
    ACTIVITY,
    WEEKLY_REPORTS,
    INBOX,
    ASSESSMENTS,
)
