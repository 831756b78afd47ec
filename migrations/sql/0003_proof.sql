-- Each tenant's Merkle tree, in tiles of up to 256 hashes. Level 0 holds the leaves.
CREATE TABLE audit_tiles (
    tenant    text COLLATE "C" NOT NULL,
    level     smallint         NOT NULL,
    number    bigint           NOT NULL,
    hashes    bytea            NOT NULL,
    -- At level 0, the position of each leaf's event.
    positions bigint[]         NOT NULL,
    PRIMARY KEY (tenant, level, number)
);

-- Hashes do not compress, so trying would only cost time.
ALTER TABLE audit_tiles ALTER hashes SET STORAGE EXTERNAL;

CREATE INDEX audit_tiles_by_position ON audit_tiles (tenant, (positions[1])) WHERE level = 0;

-- The last signed checkpoint of each minute, with the position and time of the last event that it covers.
CREATE TABLE audit_checkpoints (
    tenant   text COLLATE "C" NOT NULL,
    position bigint           NOT NULL,
    time     timestamptz      NOT NULL,
    note     text             NOT NULL,
    PRIMARY KEY (tenant, position)
);

-- How far through the log the erasure that was recorded at `position` has got, while it is unfinished.
CREATE TABLE erasure_progress (
    position bigint PRIMARY KEY,
    reached  bigint NOT NULL
);

-- Requests advance these too, even where no worker has ever run.
INSERT INTO checkpoints (worker) VALUES ('sealer'), ('eraser') ON CONFLICT DO NOTHING;
