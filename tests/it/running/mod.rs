mod configuration;
mod own_client;
mod probes;
