//! Roles, permissions and the matrix between them.

use std::collections::BTreeMap;

use serde::Deserialize;

use crate::Refusal;

words! {
    Role {
        Owner = "owner",
        Admin = "admin",
        Member = "member",
        Reviewer = "reviewer",
        Auditor = "auditor",
        ReadOnly = "read-only",
        Agent = "agent",
    }
}

words! {
    /// How far a permission goes.
    Reach {
        None = "none",
        /// Only what is the holder's own, or acts for them.
        Own = "own",
        All = "all",
    }
}

words! {
    Permission {
        TenantRead = "tenant:read",
        TenantUpdate = "tenant:update",
        TenantStop = "tenant:stop",
        TenantCreate = "tenant:create",
        CapabilityRead = "capability:read",
        CapabilityManage = "capability:manage",
        MemberRead = "member:read",
        MemberManage = "member:manage",
        OwnerManage = "owner:manage",
        HostRead = "host:read",
        HostManage = "host:manage",
        HostRevoke = "host:revoke",
        AgentRead = "agent:read",
        AgentRevoke = "agent:revoke",
        ApprovalRead = "approval:read",
        ApprovalDecide = "approval:decide",
        KeyRead = "key:read",
        KeyCreate = "key:create",
        KeyRevoke = "key:revoke",
        UsageCheck = "usage:check",
        AuditRead = "audit:read",
        AuditExport = "audit:export",
        AuditRotateKey = "audit:rotate_key",
        AgentErase = "agent:erase",
        SubscriptionManage = "subscription:manage",
        UserRead = "user:read",
        UserManage = "user:manage",
        SigningKeyManage = "signing_key:manage",
        WorkRead = "work:read",
        TaskWrite = "task:write",
        TaskAssign = "task:assign",
        CostReport = "cost:report",
        BudgetManage = "budget:manage",
        AgentCreate = "agent:create",
        AgentConfigure = "agent:configure",
        InviteManage = "invite:manage",
        JoinDecide = "join:decide",
    }
}

impl Permission {
    /// The matrix. A new permission or role does not compile until it has its place here.
    pub fn baseline(self, role: Role) -> Reach {
        use Reach::{All, None as No, Own};
        let [owner, admin, member, reviewer, auditor, read_only, agent] = match self {
            Self::TenantRead | Self::CapabilityRead | Self::WorkRead => [All, All, All, All, All, All, All],
            Self::TaskWrite | Self::CostReport => [All, All, All, All, No, No, Own],
            Self::TaskAssign => [All, All, All, All, No, No, No],
            // An agent's own budgets are those of the agents below it.
            Self::BudgetManage => [All, All, No, No, No, No, Own],
            Self::AgentCreate | Self::AgentConfigure | Self::InviteManage | Self::JoinDecide => {
                [All, All, No, No, No, No, No]
            }
            Self::MemberRead => [All, All, All, All, All, All, No],
            Self::AgentRead => [All, All, Own, All, All, All, Own],
            Self::HostRead | Self::ApprovalRead => [All, All, Own, All, All, All, No],
            Self::ApprovalDecide | Self::AgentRevoke | Self::HostRevoke => [All, All, Own, All, No, No, No],
            Self::KeyRead => [All, All, No, No, All, No, No],
            Self::AuditRead => [All, All, Own, Own, All, No, No],
            Self::AuditExport => [All, All, No, No, All, No, No],
            Self::TenantUpdate
            | Self::TenantStop
            | Self::CapabilityManage
            | Self::MemberManage
            | Self::HostManage
            | Self::KeyCreate
            | Self::KeyRevoke
            | Self::UsageCheck
            | Self::AuditRotateKey
            | Self::AgentErase
            | Self::SubscriptionManage => [All, All, No, No, No, No, No],
            Self::OwnerManage => [All, No, No, No, No, No, No],
            Self::TenantCreate | Self::UserRead | Self::UserManage | Self::SigningKeyManage => {
                [No, No, No, No, No, No, No]
            }
        };
        match role {
            Role::Owner => owner,
            Role::Admin => admin,
            Role::Member => member,
            Role::Reviewer => reviewer,
            Role::Auditor => auditor,
            Role::ReadOnly => read_only,
            Role::Agent => agent,
        }
    }

    /// Held by instance admins alone.
    pub fn is_instance_wide(self) -> bool {
        matches!(self, Self::TenantCreate | Self::UserRead | Self::UserManage | Self::SigningKeyManage)
    }

    /// Whether any override could give this to the role. An agent can only read, and do its team's work.
    pub fn suits(self, role: Role) -> bool {
        let is_work = self.is_of_teams() && !matches!(self, Self::InviteManage | Self::JoinDecide);
        !self.is_instance_wide() && (role != Role::Agent || is_work || self.as_str().ends_with(":read"))
    }

    /// Whether it concerns a team's work and growth, rather than access to capabilities.
    pub fn is_of_teams(self) -> bool {
        use Permission::*;
        matches!(
            self,
            WorkRead
                | TaskWrite
                | TaskAssign
                | CostReport
                | BudgetManage
                | AgentCreate
                | AgentConfigure
                | InviteManage
                | JoinDecide
        )
    }

    /// Whether its holder can widen someone's access, or take the record elsewhere.
    fn is_dangerous(self) -> bool {
        !self.as_str().ends_with(":read") && !self.as_str().ends_with(":revoke")
    }

    /// Whether `Reach::Own` means anything for it.
    fn has_owner(self) -> bool {
        Role::ALL.iter().any(|role| self.baseline(*role) == Reach::Own)
    }
}

/// The baseline with an operator's changes.
#[derive(Clone, Debug, Default, Deserialize)]
#[serde(try_from = "BTreeMap<Role, BTreeMap<Permission, Reach>>")]
pub struct Matrix(BTreeMap<Role, BTreeMap<Permission, Reach>>);

impl Matrix {
    pub fn reach(&self, role: Role, permission: Permission) -> Reach {
        self.0
            .get(&role)
            .and_then(|row| row.get(&permission))
            .copied()
            .unwrap_or_else(|| permission.baseline(role))
    }

    pub fn warnings(&self) -> Vec<String> {
        (self.overrides())
            .filter(|(role, permission, reach)| {
                permission.is_dangerous() && *reach > permission.baseline(*role)
            })
            .map(|(role, permission, reach)| {
                format!("the role {role} is given {permission} ({reach}), which is dangerous")
            })
            .collect()
    }

    fn overrides(&self) -> impl Iterator<Item = (Role, Permission, Reach)> {
        self.0
            .iter()
            .flat_map(|(role, row)| row.iter().map(|(permission, reach)| (*role, *permission, *reach)))
    }
}

impl TryFrom<BTreeMap<Role, BTreeMap<Permission, Reach>>> for Matrix {
    type Error = Refusal;

    fn try_from(rows: BTreeMap<Role, BTreeMap<Permission, Reach>>) -> Result<Self, Refusal> {
        let matrix = Self(rows);
        for (role, permission, reach) in matrix.overrides() {
            Refusal::unless(role != Role::Owner, "the role owner cannot be changed")?;
            let is_possible = reach == Reach::None || permission.suits(role);
            Refusal::unless(is_possible, format_args!("the role {role} can never hold {permission}"))?;
            let is_meaningful = reach != Reach::Own || permission.has_owner();
            Refusal::unless(is_meaningful, format_args!("{permission} is either \"all\" or \"none\""))?;
        }
        Ok(matrix)
    }
}
