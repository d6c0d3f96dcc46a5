"""The ways in which a delivery goes wrong."""


class DeliveryError(Exception):
    """It may work later. `surely_not_taken` is False when the request may have had its effect."""

    def __init__(
        self, message: str, *, surely_not_taken: bool = False, retry_after: float = 0.0
    ) -> None:
        super().__init__(message)
        self.surely_not_taken = surely_not_taken
        self.retry_after = retry_after


class RefusedError(DeliveryError):
    """This message will not be taken until a person mends something; others may be."""

    def __init__(self, message: str) -> None:
        super().__init__(message, surely_not_taken=True)


class DisabledError(RefusedError):
    """Stop calling this destination: it is gone, or more sign-ins would lock the account."""


class LineRefusedError(RefusedError):
    """One line of a document cannot be ordered, which is known before anything is sent."""

    def __init__(self, message: str, delivery: int) -> None:
        super().__init__(message)
        self.delivery = delivery
