from tests.support.identity_provider import idp

__all__ = ["idp"]
