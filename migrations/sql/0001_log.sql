-- The first seven columns are the layout of postgres-es. `json` keeps the bytes that were hashed; `jsonb` would not.
CREATE TABLE events (
    aggregate_type text COLLATE "C" NOT NULL,
    aggregate_id   text COLLATE "C" NOT NULL,
    sequence       bigint           NOT NULL CHECK (sequence >= 0),
    event_type     text             NOT NULL,
    event_version  text             NOT NULL,
    payload        json             NOT NULL,
    metadata       json             NOT NULL,
    position       bigint           NOT NULL UNIQUE,
    time           timestamptz      NOT NULL,
    tenant         text COLLATE "C" NOT NULL,
    -- Salted JSON whose digest is in the metadata. Erasure sets it to null.
    personal       text,
    PRIMARY KEY (aggregate_type, aggregate_id, sequence)
);

CREATE FUNCTION refuse_change() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
    RAISE EXCEPTION '% is append-only', TG_TABLE_NAME USING ERRCODE = 'insufficient_privilege';
END $$;

CREATE TRIGGER never_removed BEFORE DELETE OR TRUNCATE ON events
    FOR EACH STATEMENT EXECUTE FUNCTION refuse_change();

CREATE TRIGGER never_edited
    BEFORE UPDATE OF aggregate_type, aggregate_id, sequence, event_type, event_version, payload, metadata,
        position, time, tenant
    ON events FOR EACH STATEMENT EXECUTE FUNCTION refuse_change();

CREATE TRIGGER only_erased BEFORE UPDATE OF personal ON events
    FOR EACH ROW WHEN (NEW.personal IS NOT NULL) EXECUTE FUNCTION refuse_change();

-- Every append locks this row, so position order is commit order.
CREATE TABLE log_head (
    is_head  boolean PRIMARY KEY CHECK (is_head),
    position bigint      NOT NULL,
    time     timestamptz NOT NULL
);

INSERT INTO log_head VALUES (true, 0, 'epoch');

CREATE TRIGGER never_removed BEFORE DELETE OR TRUNCATE ON log_head
    FOR EACH STATEMENT EXECUTE FUNCTION refuse_change();

CREATE TABLE snapshots (
    aggregate_type   text COLLATE "C" NOT NULL,
    aggregate_id     text COLLATE "C" NOT NULL,
    last_sequence    bigint           NOT NULL CHECK (last_sequence >= 0),
    current_snapshot bigint           NOT NULL CHECK (current_snapshot >= 0),
    payload          json             NOT NULL,
    PRIMARY KEY (aggregate_type, aggregate_id)
);

-- Keys and vault names start with their tenant.
CREATE TABLE unique_keys (
    key   text COLLATE "C" PRIMARY KEY,
    owner text NOT NULL
);

CREATE TABLE one_time_values (
    digest     uuid PRIMARY KEY,
    expires_at timestamptz NOT NULL
);

-- What must never be in an event, encrypted under the master key.
CREATE TABLE vault (
    name       text COLLATE "C" PRIMARY KEY,
    ciphertext bytea NOT NULL,
    expires_at timestamptz
);

CREATE INDEX vault_by_expiry ON vault (expires_at) WHERE expires_at IS NOT NULL;

CREATE TABLE checkpoints (
    worker   text COLLATE "C" PRIMARY KEY,
    position bigint NOT NULL DEFAULT 0,
    problem  text
);

-- The last position whose time is at or before a moment. Time never goes backwards along the log,
-- so a binary search spares every append an index on time.
CREATE FUNCTION position_at(moment timestamptz) RETURNS bigint LANGUAGE plpgsql STABLE AS $$
DECLARE
    low    bigint := 0;
    high   bigint := (SELECT h.position FROM log_head h);
    middle bigint;
BEGIN
    WHILE low < high LOOP
        middle := (low + high + 1) / 2;
        IF (SELECT e.time FROM events e WHERE e.position = middle) <= moment THEN
            low := middle;
        ELSE
            high := middle - 1;
        END IF;
    END LOOP;
    RETURN low;
END $$;
