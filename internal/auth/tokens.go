package auth

import (
	"context"
	"crypto/rand"
	"crypto/sha256"
	"database/sql"
	"errors"
	"fmt"
	"time"

	"github.com/uptrace/bun"

	"monocle/internal/rpc"
	"monocle/internal/store"
	"monocle/internal/text/lazyregexp"
)

// tokenPrefix tells our tokens from JWTs, and lets secret scanners find them.
const tokenPrefix = "mnc_"

// Token is what is kept of a static token.
type Token struct {
	bun.BaseModel `bun:"table:tokens"`

	Hash    []byte
	Name    string
	Role    rpc.Role
	Created int64 // unix milliseconds
	Expires int64 // the same; 0 is never
}

// hashOf returns what is stored in place of a secret. A secret is 128 random bits,
// so a slow hash would add nothing.
func hashOf(secret string) []byte {
	sum := sha256.Sum256([]byte(secret))
	return sum[:]
}

// Tokens are the static tokens in a database.
type Tokens struct{ DB *store.DB }

var tokenName = lazyregexp.New(`^[A-Za-z0-9][A-Za-z0-9._@+-]{0,63}$`)

// Create stores a token and returns its secret, which cannot be recovered later.
// The role Write includes Read. If expires is zero, the token never expires.
func (ts Tokens) Create(ctx context.Context, name string, role rpc.Role, expires time.Time) (string, error) {
	if !tokenName().MatchString(name) {
		return "", rpc.BadParam("name", name, "up to 64 letters, digits and . _ @ + -, starting with a letter or digit")
	}
	if role != rpc.Read && role != rpc.Write {
		return "", rpc.BadParam("role", string(role), "read or write")
	}

	secret := tokenPrefix + rand.Text()
	t := &Token{Hash: hashOf(secret), Name: name, Role: role, Created: time.Now().UnixMilli()}
	if !expires.IsZero() {
		t.Expires = expires.UnixMilli()
	}
	errExists := fmt.Errorf("there is already a token named %s; revoke it, or choose another name", name)
	err := ts.changeOne(ctx, errExists, func(tx bun.Tx) (sql.Result, error) {
		return tx.NewInsert().Model(t).On("CONFLICT DO NOTHING").Exec(ctx)
	})
	if err != nil {
		return "", err
	}
	return secret, nil
}

// Revoke deletes a token. Servers end its connections.
func (ts Tokens) Revoke(ctx context.Context, name string) error {
	// The name is not echoed, since it may be a token given by mistake.
	errUnknown := errors.New("there is no token of that name; 'monocle token list' shows them")
	return ts.changeOne(ctx, errUnknown, func(tx bun.Tx) (sql.Result, error) {
		return tx.NewDelete().Model((*Token)(nil)).Where("name = ?", name).Exec(ctx)
	})
}

// changeOne runs a statement in a transaction, and returns ifNone if it changed no row.
func (ts Tokens) changeOne(ctx context.Context, ifNone error, change func(bun.Tx) (sql.Result, error)) error {
	return ts.DB.Update(ctx, func(_ context.Context, tx bun.Tx) error {
		result, err := change(tx)
		if err != nil {
			return err
		}
		if n, _ := result.RowsAffected(); n == 0 { // SQLite always knows
			return ifNone
		}
		return nil
	})
}

// List returns the tokens in order of name, expired ones too.
func (ts Tokens) List(ctx context.Context) ([]Token, error) { return ts.where(ctx, "TRUE") }

func (ts Tokens) where(ctx context.Context, condition string, args ...any) (found []Token, err error) {
	err = ts.DB.ViewOrSkip(ctx, func(ctx context.Context, tx bun.Tx) error {
		return tx.NewSelect().Model(&found).Where(condition, args...).Order("name").Scan(ctx)
	})
	return found, err
}
