-- Read models. All can be dropped and rebuilt from the log, and none holds personal data.

-- The latest state of every aggregate but the meters.
CREATE TABLE entities (
    tenant         text COLLATE "C" NOT NULL,
    kind           text COLLATE "C" NOT NULL,
    id             text COLLATE "C" NOT NULL,
    first_position bigint           NOT NULL,
    position       bigint           NOT NULL,
    created_at     timestamptz      NOT NULL,
    updated_at     timestamptz      NOT NULL,
    status         text COLLATE "C" NOT NULL,
    agent_id       text COLLATE "C",
    host_id        text COLLATE "C",
    user_id        text COLLATE "C",
    -- When a clock next changes it, whatever it does.
    due_at         timestamptz,
    -- For an active agent: when it expires if it never acts, and how long it may idle after acting.
    idle_until     timestamptz,
    idle_seconds   bigint,
    state          text             NOT NULL,
    PRIMARY KEY (tenant, kind, id)
);

CREATE INDEX entities_in_order ON entities (tenant, kind, first_position);
CREATE INDEX entities_by_status ON entities (tenant, kind, status, first_position);
CREATE INDEX entities_by_agent ON entities (tenant, kind, agent_id, first_position) WHERE agent_id IS NOT NULL;
CREATE INDEX entities_by_host ON entities (tenant, kind, host_id, first_position) WHERE host_id IS NOT NULL;
CREATE INDEX entities_by_user ON entities (tenant, kind, user_id, first_position) WHERE user_id IS NOT NULL;
CREATE INDEX memberships_by_member ON entities (id, first_position) WHERE kind = 'membership';
CREATE INDEX entities_by_due ON entities (due_at) WHERE due_at IS NOT NULL;
CREATE INDEX entities_by_idle ON entities (idle_until) WHERE idle_until IS NOT NULL;
CREATE INDEX tenants_in_order ON entities (first_position) WHERE kind = 'tenant';

-- Each agent's last request in good standing.
CREATE TABLE activity (
    tenant      text COLLATE "C" NOT NULL,
    agent_id    text COLLATE "C" NOT NULL,
    position    bigint           NOT NULL,
    last_active timestamptz      NOT NULL,
    PRIMARY KEY (tenant, agent_id)
) WITH (fillfactor = 70);

-- Which events of each block of 1,024 positions match a search term, such as one agent or one type.
-- A busy batch writes a row for each term, where a table of events would write several index entries for each event.
CREATE TABLE audit_index (
    tenant text COLLATE "C" NOT NULL,
    term   text COLLATE "C" NOT NULL,
    block  bigint           NOT NULL,
    hits   bit(1024)        NOT NULL,
    PRIMARY KEY (tenant, term, block)
) WITH (fillfactor = 85);

CREATE TABLE usage (
    tenant          text COLLATE "C" NOT NULL,
    agent_id        text COLLATE "C" NOT NULL,
    capability      text COLLATE "C" NOT NULL,
    hour            timestamptz      NOT NULL,
    allowed         bigint           NOT NULL,
    denied          bigint           NOT NULL,
    last_allowed_at timestamptz,
    PRIMARY KEY (tenant, agent_id, capability, hour)
) WITH (fillfactor = 70);

CREATE INDEX usage_by_hour ON usage (tenant, hour);
