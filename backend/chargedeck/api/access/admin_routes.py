"""Managing users and tokens, and reading the audit trail."""

import asyncio
import time
from dataclasses import asdict
from typing import Annotated

from fastapi import APIRouter, Query, Response

from chargedeck.api.access import schemas, trail
from chargedeck.api.access.credentials import digest_of, hash_password, new_secret
from chargedeck.api.access.keeper import keeper_of
from chargedeck.api.access.login_routes import refuse_in_demo
from chargedeck.api.access.roles import Admin
from chargedeck.api.deps import MAX_ID, ContextDep, RecordId, StoreDep
from chargedeck.errors import NotFoundError
from chargedeck.storage.records import Json, Token, User

router = APIRouter(tags=["access"])

Filter = Annotated[str | None, Query(max_length=200)]


@router.get("/users")
def list_users(store: StoreDep, _: Admin) -> list[schemas.UserView]:
    return [schemas.UserView.model_validate(user) for user in store.users.all()]


@router.post("/users", status_code=201)
async def create_user(body: schemas.NewUser, context: ContextDep, admin: Admin) -> schemas.UserView:
    refuse_in_demo(context)
    store = context.store

    def create() -> User:
        user = store.users.create(body.name, body.role, hash_password(body.password))
        trail.record(store, admin.name, "create-user", user.name, after={"role": user.role})
        return user

    return schemas.UserView.model_validate(await keeper_of(context).with_hashing(create))


@router.patch("/users/{user_id}")
async def change_user(
    user_id: RecordId, body: schemas.UserChange, context: ContextDep, admin: Admin
) -> schemas.UserView:
    """A new role applies at once. A new password logs the user out everywhere."""
    refuse_in_demo(context)
    store, keeper = context.store, keeper_of(context)

    def change() -> User:
        before = store.users.get(user_id)
        password_hash = hash_password(body.password) if body.password else None
        user = store.users.update(user_id, role=body.role, password_hash=password_hash)
        if user.role != before.role:
            old, new = {"role": before.role}, {"role": user.role}
            trail.record(store, admin.name, "change-role", user.name, before=old, after=new)
        if password_hash:
            trail.record(store, admin.name, "change-password", user.name)
        return user

    user = await keeper.with_hashing(change)
    await keeper.end_revoked()
    return schemas.UserView.model_validate(user)


@router.delete("/users/{user_id}", status_code=204)
async def delete_user(user_id: RecordId, context: ContextDep, admin: Admin) -> None:
    """Ends the user's logins. Tokens that they made stay until they are revoked."""
    refuse_in_demo(context)
    store = context.store

    def delete() -> None:
        user = store.users.delete(user_id)
        trail.record(store, admin.name, "delete-user", user.name, before={"role": user.role})

    await asyncio.to_thread(delete)
    await keeper_of(context).end_revoked()


@router.get("/tokens")
def list_tokens(store: StoreDep, _: Admin) -> list[schemas.TokenView]:
    return [schemas.TokenView.model_validate(token) for token in store.tokens.all()]


@router.post("/tokens", status_code=201)
def create_token(body: schemas.NewToken, context: ContextDep, admin: Admin) -> schemas.IssuedToken:
    """The answer is the only place where the token ever appears."""
    refuse_in_demo(context)
    secret, days = new_secret(), body.expires_in_days
    token = context.store.tokens.create(
        digest_of(secret),
        name=body.name,
        role=body.role,
        stations=list(dict.fromkeys(body.stations)),
        created_by=admin.name,
        expires_at=time.time() + days * 86400 if days else None,
    )
    trail.record(context.store, admin.name, "create-token", token.name, after=_rights(token))
    return schemas.IssuedToken(**asdict(token), token=secret)


@router.delete("/tokens/{token_id}", status_code=204)
async def revoke_token(token_id: RecordId, context: ContextDep, admin: Admin) -> None:
    """Also closes its websockets, so a bridge that used it switches its stations off."""
    refuse_in_demo(context)
    store = context.store

    def revoke() -> None:
        if store.tokens.get(token_id).kind != "token":
            raise NotFoundError(f"There is no token {token_id}.")
        token = store.tokens.delete(token_id)
        trail.record(store, admin.name, "revoke-token", token.name, before=_rights(token))

    await asyncio.to_thread(revoke)
    await keeper_of(context).end_revoked()


@router.get("/audit")
def list_audit(
    response: Response,
    store: StoreDep,
    _: Admin,
    actor: Filter = None,
    target: Filter = None,
    action: Filter = None,
    limit: Annotated[int, Query(ge=1, le=1000)] = 50,
    offset: Annotated[int, Query(ge=0, le=MAX_ID)] = 0,
) -> list[schemas.AuditView]:
    """Who changed what, from what to what; newest first. `X-Total-Count` has the total."""
    page = store.audit.search(actor=actor, target=target, action=action, limit=limit, offset=offset)
    response.headers["X-Total-Count"] = str(page.total)
    return [schemas.AuditView.model_validate(entry) for entry in page.items]


def _rights(token: Token) -> Json:
    return {"role": token.role, "stations": token.stations}
