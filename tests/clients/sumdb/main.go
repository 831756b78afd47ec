// Verifies Procura's checkpoints, proofs and receipts with Go's checksum database code.
//
// It reads a JSON array of cases on standard input, and prints for each "ok" or why it was rejected.
package main

import (
	"encoding/base64"
	"encoding/json"
	"errors"
	"fmt"
	"log"
	"os"
	"strconv"
	"strings"

	"golang.org/x/mod/sumdb/note"
	"golang.org/x/mod/sumdb/tlog"
)

type testCase struct {
	Kind       string
	Keys       []string
	Checkpoint string
	Earlier    string
	Receipt    string
	Entries    []string
	Entry      string
	Index      int64
	Hashes     []tlog.Hash
}

func openCheckpoint(text string, keys []string) (tree tlog.Tree, err error) {
	verifiers := make([]note.Verifier, len(keys))
	for i, key := range keys {
		if verifiers[i], err = note.NewVerifier(key); err != nil {
			return tree, err
		}
	}
	opened, err := note.Open([]byte(text), note.VerifierList(verifiers...))
	if err != nil {
		return tree, err
	}
	lines := strings.Split(opened.Text, "\n")
	if len(lines) < 4 || lines[0] != opened.Sigs[0].Name {
		return tree, errors.New("not a checkpoint of the signer's log")
	}
	if tree.N, err = strconv.ParseInt(lines[1], 10, 64); err != nil {
		return tree, err
	}
	tree.Hash, err = tlog.ParseHash(lines[2])
	return tree, err
}

func checkEntries(entries []string, tree tlog.Tree) error {
	var stored []tlog.Hash
	reader := tlog.HashReaderFunc(func(indexes []int64) (found []tlog.Hash, _ error) {
		for _, index := range indexes {
			found = append(found, stored[index])
		}
		return found, nil
	})
	for n, entry := range entries {
		added, err := tlog.StoredHashes(int64(n), []byte(entry), reader)
		if err != nil {
			return err
		}
		stored = append(stored, added...)
	}
	root, err := tlog.TreeHash(int64(len(entries)), reader)
	if err == nil && (tlog.Tree{N: int64(len(entries)), Hash: root}) != tree {
		return errors.New("the entries are not the checkpoint's")
	}
	return err
}

// Fills in the fields of an inclusion case from a C2SP tlog-proof file.
func (c *testCase) readReceipt() error {
	proof, checkpoint, _ := strings.Cut(c.Receipt, "\n\n")
	lines := strings.Split(proof, "\n")
	if len(lines) < 3 || lines[0] != "c2sp.org/tlog-proof@v1" {
		return errors.New("not a receipt")
	}
	entry, err := base64.StdEncoding.DecodeString(strings.TrimPrefix(lines[1], "extra "))
	if err != nil {
		return err
	}
	c.Entry, c.Checkpoint = string(entry), checkpoint
	for _, line := range lines[3:] {
		hash, err := tlog.ParseHash(line)
		if err != nil {
			return err
		}
		c.Hashes = append(c.Hashes, hash)
	}
	_, err = fmt.Sscanf(lines[2], "index %d", &c.Index)
	return err
}

func (c *testCase) check() error {
	if c.Kind == "receipt" {
		if err := c.readReceipt(); err != nil {
			return err
		}
	}
	tree, err := openCheckpoint(c.Checkpoint, c.Keys)
	if err != nil {
		return err
	}
	switch c.Kind {
	case "entries":
		return checkEntries(c.Entries, tree)
	case "inclusion", "receipt":
		return tlog.CheckRecord(c.Hashes, tree.N, tree.Hash, c.Index, tlog.RecordHash([]byte(c.Entry)))
	case "consistency":
		earlier, err := openCheckpoint(c.Earlier, c.Keys)
		if err != nil {
			return err
		}
		return tlog.CheckTree(c.Hashes, tree.N, tree.Hash, earlier.N, earlier.Hash)
	}
	return fmt.Errorf("unknown kind %q", c.Kind)
}

func main() {
	var cases []testCase
	if err := json.NewDecoder(os.Stdin).Decode(&cases); err != nil {
		log.Fatal(err)
	}
	for _, c := range cases {
		if err := c.check(); err != nil {
			fmt.Println("rejected:", err)
		} else {
			fmt.Println("ok")
		}
	}
}
