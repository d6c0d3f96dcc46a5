"""The books: stock, orders, wear and repairs, as the facts give them in the order of their time.

Nothing here issues a decision, so any fact can be taken back and booked again. Importing the
package registers the facts' handlers.
"""

from forespare.core.books import carry_over, erp_lists, issues, machines, purchase_orders, repairs  # noqa: F401
