-- How far each subscription has been sent. Like a checkpoint it is no read model: without its row,
-- a subscription starts again from where it began.
CREATE TABLE deliveries (
    tenant        text COLLATE "C" NOT NULL,
    id            text COLLATE "C" NOT NULL,
    -- The position of the subscription's own last event, when it last had a turn.
    revision      bigint NOT NULL DEFAULT 0,
    replays       bigint NOT NULL DEFAULT -1,
    position      bigint NOT NULL DEFAULT 0,
    delivered_at  timestamptz,
    failures      bigint NOT NULL DEFAULT 0,
    retry_at      timestamptz,
    error         text,
    failed_at     timestamptz,
    -- A turn is claimed for a time rather than under a lock, so a slow receiver holds no connection.
    turn          bigint NOT NULL DEFAULT 0,
    claimed_until timestamptz NOT NULL DEFAULT '-infinity',
    PRIMARY KEY (tenant, id)
) WITH (fillfactor = 50);

CREATE INDEX subscriptions_by_status ON entities (status) WHERE kind = 'subscription';
