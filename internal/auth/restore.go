package auth

import (
	"bytes"
	"context"
	"slices"
	"time"

	"github.com/uptrace/bun"
)

// TokenChanges is what restoring a backup does to the tokens that have not expired.
type TokenChanges struct {
	// Compared is false if the replaced database's tokens could not be read. Any token in
	// the backup may then have been revoked, so ValidAgain has them all.
	Compared   bool
	ValidAgain []Token // only the backup has them
	Lost       []Token // only the replaced database has them
}

// CompareTokens compares the tokens of a backup with those of the database that it
// replaces, which may be nil or damaged.
func CompareTokens(ctx context.Context, restored, replaced bun.IDB) (TokenChanges, error) {
	inBackup, err := unexpiredTokens(ctx, restored)
	if err != nil {
		return TokenChanges{}, err
	}
	if replaced != nil {
		if current, err := unexpiredTokens(ctx, replaced); err == nil {
			validAgain := tokensNotIn(inBackup, current)
			return TokenChanges{Compared: true, ValidAgain: validAgain, Lost: tokensNotIn(current, inBackup)}, nil
		}
	}
	return TokenChanges{ValidAgain: inBackup}, nil
}

func unexpiredTokens(ctx context.Context, db bun.IDB) (found []Token, err error) {
	now := time.Now().UnixMilli()
	err = db.NewSelect().Model(&found).Where("expires = 0 OR expires > ?", now).Order("name").Scan(ctx)
	return found, err
}

// tokensNotIn goes by the secret, because a name can be revoked and given out again.
func tokensNotIn(tokens, others []Token) []Token {
	return slices.DeleteFunc(slices.Clone(tokens), func(t Token) bool {
		return slices.ContainsFunc(others, func(other Token) bool { return bytes.Equal(t.Hash, other.Hash) })
	})
}
