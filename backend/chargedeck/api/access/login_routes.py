"""Logging in and out, one's own password, and the first administrator."""

import asyncio
import time
from contextlib import suppress

from fastapi import APIRouter, HTTPException, Request, Response

from chargedeck.api.access import schemas, setup_link, sites, trail
from chargedeck.api.access.credentials import digest_of, hash_password, is_password, new_secret
from chargedeck.api.access.gate import address_of
from chargedeck.api.access.keeper import COOKIE, keeper_of
from chargedeck.api.access.roles import Anybody, Viewer
from chargedeck.api.context import Context
from chargedeck.api.deps import ContextDep
from chargedeck.errors import ConflictError, NotFoundError
from chargedeck.storage.records import User

LOGIN_S = 30 * 24 * 3600

router = APIRouter(prefix="/auth", tags=["access"])


def refuse_in_demo(context: Context) -> None:
    """Or else anyone at the demo could let themselves into a later `serve` of its database."""
    if context.settings.demo:
        raise ConflictError("The demo has no users or tokens. Use `chargedeck serve` for those.")


@router.get("/me")
def get_identity(context: ContextDep, principal: Anybody) -> schemas.Identity:
    """Who the caller is. It needs no login, so that a page can ask before it shows anything."""
    return schemas.Identity(
        user=schemas.Caller.model_validate(principal) if principal else None,
        demo=context.settings.demo,
        needs_setup=principal is None and not context.store.users.all(),
    )


@router.post("/setup")
async def create_first_administrator(
    body: schemas.FirstAdministrator, request: Request, response: Response, context: ContextDep
) -> schemas.Identity:
    """Uses up the link that `serve` prints, and logs the new administrator in."""
    refuse_in_demo(context)
    store = context.store

    def create() -> User:
        if store.users.all():
            raise ConflictError("The first administrator exists already. Log in instead.")
        if not setup_link.is_valid_link(store, body.secret):
            raise HTTPException(
                403, "This link is wrong or has expired. Restart `chargedeck serve` for a new one."
            )
        user = store.users.create(body.name, "admin", hash_password(body.password), first=True)
        setup_link.forget_links(store)
        trail.record(store, user.name, "create-user", user.name, after={"role": user.role})
        return user

    user = await keeper_of(context).with_hashing(create)
    return await _open_login(user, request, response, context)


@router.post("/login")
async def log_in(
    body: schemas.Credentials, request: Request, response: Response, context: ContextDep
) -> schemas.Identity:
    """Sets a cookie that lasts 30 days. Wrong passwords are throttled."""
    refuse_in_demo(context)
    user = await _verify(body.name, body.password, request, context)
    if user is None:
        raise HTTPException(401, "Wrong name or password.")
    return await _open_login(user, request, response, context)


@router.post("/logout", status_code=204)
async def log_out(response: Response, context: ContextDep, principal: Anybody) -> None:
    """Ends this browser's login and its websockets."""
    if principal and principal.token_id is not None and not principal.has_token:
        with suppress(NotFoundError):
            await asyncio.to_thread(context.store.tokens.delete, principal.token_id)
        await keeper_of(context).end_revoked()
    response.delete_cookie(COOKIE, httponly=True, samesite="strict")


@router.post("/password", status_code=204)
async def change_password(
    body: schemas.PasswordChange,
    request: Request,
    response: Response,
    context: ContextDep,
    principal: Viewer,
) -> None:
    """Changes the caller's own password, and logs their other browsers out."""
    refuse_in_demo(context)
    if principal.user_id is None:
        raise ConflictError("A token has no password. Log in as a user to change one.")
    user = await _verify(principal.name, body.current_password, request, context)
    if user is None:
        raise HTTPException(403, "The current password is wrong.")
    store, keeper = context.store, keeper_of(context)

    def change() -> User:
        changed = store.users.update(user.id, password_hash=hash_password(body.new_password))
        trail.record(store, user.name, "change-password", user.name)
        return changed

    await _open_login(await keeper.with_hashing(change), request, response, context)
    await keeper.end_revoked()


async def _verify(name: str, password: str, request: Request, context: Context) -> User | None:
    keeper, store, address = keeper_of(context), context.store, address_of(request)

    def verify() -> User | None:
        user = store.users.find(name)
        if is_password(password, user.password_hash if user else None):
            return user
        # An unknown name is not kept: it is often a password typed into the wrong field.
        target = user.name if user else ""
        trail.record(store, "nobody", "failed-login", target, after={"address": address})
        return None

    keeper.logins.admit(name, address)
    user = await keeper.with_hashing(verify)
    if user is not None:
        keeper.logins.forgive(name, address)
    return user


async def _open_login(
    user: User, request: Request, response: Response, context: Context
) -> schemas.Identity:
    store, secret = context.store, new_secret()

    def store_login() -> None:
        store.tokens.create_login(digest_of(secret), user, time.time() + LOGIN_S)
        trail.record(store, user.name, "login", user.name, after={"address": address_of(request)})

    await asyncio.to_thread(store_login)
    # Origin tells even when the proxy does not say that it speaks TLS.
    secure = sites.is_encrypted(request) or request.headers.get("origin", "").startswith("https:")
    response.set_cookie(COOKIE, secret, LOGIN_S, secure=secure, httponly=True, samesite="strict")
    return schemas.Identity(user=schemas.Caller.model_validate(user), demo=False, needs_setup=False)
