mod exports;
mod moments;
mod search;
