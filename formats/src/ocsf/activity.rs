//! OCSF's numbers. Account Change and User Access Management are left alone: OCSF is retiring them.

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Class {
    Authentication = 3002,
    AuthorizeSession = 3003,
    EntityManagement = 3004,
    ApiActivity = 6003,
}

#[derive(Clone, Copy, Debug)]
pub(crate) enum Activity {
    Logon,
    AssignPrivileges,
    /// An activity of Authorize Session for which OCSF has no number.
    Privileges(&'static str),
    /// One of API Activity: whether a capability reads or writes is not ours to know.
    Call(&'static str),
    Create,
    Read,
    Update,
    Delete,
    Enroll,
    Unenroll,
    Enable,
    Disable,
    Activate,
    Deactivate,
    Suspend,
    Resume,
    /// An activity of Entity Management for which OCSF has no number.
    Other(&'static str),
}

#[derive(Clone, Copy, Debug)]
pub(crate) enum Severity {
    Informational = 1,
    Low = 2,
    Medium = 3,
    High = 4,
}

const OTHER: u32 = 99;

impl Class {
    pub fn name(self) -> &'static str {
        match self {
            Self::Authentication => "Authentication",
            Self::AuthorizeSession => "Authorize Session",
            Self::EntityManagement => "Entity Management",
            Self::ApiActivity => "API Activity",
        }
    }

    pub fn category_name(self) -> &'static str {
        if self == Self::ApiActivity { "Application Activity" } else { "Identity & Access Management" }
    }
}

impl Activity {
    /// Its class, its number in that class, and its name.
    pub fn identity(self) -> (Class, u32, &'static str) {
        use Class::*;
        match self {
            Self::Logon => (Authentication, 1, "Logon"),
            Self::AssignPrivileges => (AuthorizeSession, 1, "Assign Privileges"),
            Self::Privileges(name) => (AuthorizeSession, OTHER, name),
            Self::Call(name) => (ApiActivity, OTHER, name),
            Self::Create => (EntityManagement, 1, "Create"),
            Self::Read => (EntityManagement, 2, "Read"),
            Self::Update => (EntityManagement, 3, "Update"),
            Self::Delete => (EntityManagement, 4, "Delete"),
            Self::Enroll => (EntityManagement, 6, "Enroll"),
            Self::Unenroll => (EntityManagement, 7, "Unenroll"),
            Self::Enable => (EntityManagement, 8, "Enable"),
            Self::Disable => (EntityManagement, 9, "Disable"),
            Self::Activate => (EntityManagement, 10, "Activate"),
            Self::Deactivate => (EntityManagement, 11, "Deactivate"),
            Self::Suspend => (EntityManagement, 12, "Suspend"),
            Self::Resume => (EntityManagement, 13, "Resume"),
            Self::Other(name) => (EntityManagement, OTHER, name),
        }
    }
}

impl Severity {
    pub fn name(self) -> &'static str {
        match self {
            Self::Informational => "Informational",
            Self::Low => "Low",
            Self::Medium => "Medium",
            Self::High => "High",
        }
    }
}
